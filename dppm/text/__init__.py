"""Free text: finding it in a table, turning it into vectors, and naming what it is about."""
