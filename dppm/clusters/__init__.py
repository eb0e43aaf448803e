"""From the sampler's components to clusters: proposers offer partitions, one score ranks them, and
a mixture is fitted to the best."""
