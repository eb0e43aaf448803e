"""The order in which a mixture's components would join (Hennig 2010).

Stored fits that do not come from the views are cut along it as they are read, so its arithmetic
must stay as it is.
"""

from dppm.fitted.hierarchy.steps import Step, build_hierarchy, cut_hierarchy

__all__ = ["Step", "build_hierarchy", "cut_hierarchy"]
