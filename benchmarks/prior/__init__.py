"""A broad, seeded prior over tables, on which the chooser of clusters is learnt and calibrated.

Real tables hold no ring and few plain blobs, and there are only enough of them for a dozen weights.
"""

import zlib

import numpy as np

from benchmarks.prior import blobs, cells, extremes, figures, recordings
from benchmarks.prior.drawn import Drawn, Family

# By kind, each family and how many of its tables the chooser learns from.
KINDS: dict[str, dict[Family, int]] = {
    "close Gaussians": {blobs.close_gaussians: 260},
    "other blobs": {
        blobs.plain_gaussians: 50,
        blobs.many_groups: 50,
        blobs.nested_groups: 50,
        blobs.skewed_groups: 70,
        blobs.warped_groups: 50,
        blobs.rare_groups: 50,
        blobs.groups_with_strays: 40,
        blobs.noise_columns: 40,
    },
    "figures": {
        figures.curves: 100,
        figures.blocks: 50,
        figures.medleys: 100,
        figures.touching: 30,
        figures.rings: 50,
        figures.entwined: 60,
        figures.sparse_curves: 40,
        figures.cradled: 40,
        figures.solids: 40,
    },
    "other cells": {
        cells.latent_classes: 50,
        cells.two_camps: 100,
        cells.mixed_columns: 50,
        cells.untidy_groups: 40,
        cells.count_profiles: 30,
    },
    "extremes": {
        extremes.few_rows: 70,
        extremes.one_column: 60,
        extremes.specks: 40,
        extremes.near_specks: 40,
        extremes.many_rows: 40,
        extremes.narrow_specs: 90,
    },
    "topics": {cells.topics: 40},
    "states": {
        recordings.states: 70,
        recordings.overlapping_states: 15,
        recordings.states_beside_drift: 20,
    },
    "no groups": {
        blobs.one_blob: 160,
        blobs.one_spoilt_blob: 40,
        figures.one_figure: 100,
        cells.one_trait: 80,
        cells.unrelated_columns: 60,
        cells.one_profile: 30,
        cells.idle_categories: 60,
        cells.no_topics: 30,
        extremes.one_short_blob: 80,
        extremes.one_peak: 40,
        extremes.one_long_blob: 20,
        extremes.one_blob_narrowly: 50,
        recordings.one_state: 35,
    },
}
FAMILIES = {family.__name__: family for own in KINDS.values() for family in own}
# Tests and fresh draws number their tables from here, so they never meet one that was learnt from.
FRESH = 10_000


def draw(family: str, number: int) -> Drawn:
    return FAMILIES[family](np.random.default_rng([zlib.crc32(family.encode()), number]))
