"""The order in which a mixture's components would join (Hennig 2010)."""
