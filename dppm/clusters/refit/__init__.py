"""From partitions to mixtures, which are what labels rows and what a model file holds.

`levels` runs once, as a job ends. `stored` is what it leaves, and all that reading a result needs.
"""

from dppm.clusters.em import FEWEST_ROWS, expected_cells

__all__ = ["FEWEST_ROWS", "expected_cells"]
