"""Covariances of a given structure, from scatter matrices (Celeux and Govaert 1995)."""

import numpy as np

from dppm.arrays import Floats

_ROUNDS = 5


def constrained(structure: str, covariances: Floats, counts: Floats) -> Floats:
    """The most likely ones of this structure, given each component's own and its number of rows.

    Shared axes with shapes that vary have no closed form, and get the pooled matrix's axes.
    An axis-aligned structure's come back as component × d × 1, and may be given so.
    """
    volume, shape, orientation = list(structure)
    k, d, width = covariances.shape
    if structure == "VVV" or not d:
        return covariances
    shares, volumes = counts / counts.sum(), np.ones(k)
    for _ in range(_ROUNDS if structure[:2] == "VE" else 1):
        if orientation == "I":
            axes = np.eye(d)
        elif orientation == "E":
            axes = np.linalg.eigh(np.tensordot(shares / volumes, covariances, 1))[1]
        else:
            axes = np.linalg.eigh(covariances)[1]
        turned = covariances[..., 0] if width == 1 else (axes * (covariances @ axes)).sum(axis=1)
        spreads = np.maximum(turned, 1e-300)
        shapes = {"I": np.ones(d), "E": shares / volumes @ spreads, "V": spreads}[shape]
        shapes = shapes / np.exp(np.log(shapes).mean(axis=-1, keepdims=True))
        volumes = (spreads / shapes).mean(axis=1)
        if volume == "E":
            volumes = np.full(k, shares @ volumes)
    lengths = volumes[:, None] * shapes
    return lengths[..., None] if orientation == "I" else (axes * lengths[:, None]) @ axes.mT
