"""Whether new rows are like the fitted ones: each by itself, and all of them together."""
