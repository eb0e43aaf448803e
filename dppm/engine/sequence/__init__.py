"""Rows that come in order: a hidden Markov model over the same components."""
