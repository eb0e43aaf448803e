"""Model-based clustering with Dirichlet process parsimonious mixtures."""
