"""Each view offers partitions of the sample, from coarse to fine. A new one is a function here."""

from collections.abc import Callable

import numpy as np

from dppm.arrays import Ints
from dppm.clusters.scene import Scene
from dppm.clusters.views import centres, communities, components

View = Callable[[Scene, np.random.Generator], dict[str, list[Ints]]]

# Each function gives the partitions of one or more views, by name. Every name has an equal vote.
VIEWS: tuple[View, ...] = (components.offer, centres.offer, communities.offer)
