"""Sources of partitions. Each is a function from the cloud to offers, listed in the strategy."""
