"""How good each candidate is: its measures, and the learnt chooser that weighs them."""
