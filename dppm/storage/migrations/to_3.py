"""Format 2 → 3. Every new field has a default that keeps an old value's meaning.

The version is raised all the same, so that an older release says why it cannot open a new file.
Checkpoints have no migration: an unfinished job starts again from its Problem.
"""

from collections.abc import Callable
from typing import Any

BY_KIND: dict[str, Callable[[Any], Any]] = dict.fromkeys(
    ("Table", "Dataset", "Problem", "Fit", "SavedModel", "ReadOptions"), lambda tree: tree
)
