"""Rules that come near to a model's labels: the leaves of a pruned decision tree."""

from dppm.segments.rules.learning import learn_tree
from dppm.segments.rules.tree import RuleTree
from dppm.segments.rules.writing import write_rules

__all__ = ["RuleTree", "learn_tree", "write_rules"]
