"""From partitions to mixtures, which are what labels rows and what a model file holds.

`levels` runs once, as a job ends. `stored` is what it leaves, and all that reading a result needs.
"""
