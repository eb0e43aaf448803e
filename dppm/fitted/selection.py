"""A job seen through one structure and one number of clusters."""

from typing import NamedTuple

from dppm.arrays import Ints
from dppm.errors import InputError
from dppm.fitted.certainty import Certainty
from dppm.fitted.clustering import Clustering


class Selection(NamedTuple):
    clustering: Clustering
    labels: Ints
    certainty: Certainty


def not_offered(k: int, most: int) -> InputError:
    return InputError(
        "invalid_k",
        f"This fit cannot be cut into {k} clusters: it offers at most {most}. "
        f'For exactly {k}, submit the table again with "k": {k} in the spec.',
    )
