"""`entity`: from a table of events to one row for each id.

`plan` looks at the events once and writes a `Recipe`. `roll` follows a recipe, for the fit and for
new events alike.
"""
