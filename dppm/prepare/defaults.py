"""The values that a spec gets where it is silent."""

import numpy as np

from dppm.arrays import Floats, Ints
from dppm.engine.model import Priors, fixed
from dppm.engine.observations import Observations
from dppm.engine.state import Hyperprior
from dppm.prepare.rounding import blur_of
from dppm.prepare.within import within_covariance
from dppm.schemas.spec import Gamma, Prior, Spec
from dppm.structures import STRUCTURES

CHAINS = 4
# Spare components do no harm where they are joined afterwards. Where each is a cluster, every flaw
# in a group's Gaussian shape would become one, so α asks more of them.
ALPHA, UNJOINED_ALPHA = Gamma(shape=10, rate=200), Gamma(shape=1, rate=200)
# A finite mixture has no α, so only the price of its means holds spare components back.
FINITE_KAPPA = Gamma(shape=1, rate=300)
# A categorical column's prior is worth this many rows for each of its levels.
ROWS_A_LEVEL = 0.7
# Below these, rounding errors in a component's sums would outweigh the prior.
LEAST_KAPPA, LEAST_SCALE = 1e-9, 1e-7


def fill_spec(spec: Spec, d: int) -> Spec:
    given, sampler, finite = spec.prior, spec.sampler, spec.components
    merge = bool(spec.k or spec.known or not finite) if spec.merge is None else spec.merge
    nu = given.nu or d + 2.0
    # A fixed κ ties a cluster's spread to its distance from the centre, which a learnt scale
    # would only trace. So the two are learnt together, or neither is.
    one_fixed = isinstance(given.kappa, float) or isinstance(given.scale, float)
    prior = Prior(
        kappa=given.kappa or (0.1 if one_fixed else FINITE_KAPPA if finite else default_kappa(d)),
        nu=nu,
        scale=given.scale or (1.0 if one_fixed else Gamma(shape=1, rate=1 / max(nu, 1))),
        alpha=given.alpha or (None if finite else ALPHA if merge else UNJOINED_ALPHA),
        covariance=given.covariance or ("total" if one_fixed else "within"),
    )
    burn_in = sampler.burn_in
    if burn_in is None and sampler.sweeps is not None:
        burn_in = min(sampler.sweeps // 5, 500)
    return spec.model_copy(
        update={
            "merge": merge,
            "structures": [name for name in STRUCTURES if name in (spec.structures or STRUCTURES)],
            "prior": prior,
            "sampler": sampler.model_copy(
                update={"chains": sampler.chains or CHAINS, "burn_in": burn_in}
            ),
        }
    )


def default_kappa(d: int) -> Gamma:
    """A large κ lets close clusters be told apart. With many columns it would also make the means
    so cheap that noise gets split."""
    return Gamma(shape=1, rate=min(max(d, 2), 8) ** 2 / 4)


def engine_priors(prior: Prior, data: Observations, level_counts: Ints) -> Priors:
    """From a filled-in prior. `level_counts` has each categorical column's number of levels."""
    x, gaps = data.x, np.isnan(data.x)
    filled = np.where(gaps, 0, x) if gaps.any() else x
    covariance = filled @ filled.T / (x.shape[1] - 1)
    # Gaps leave the correlations shrunk, which a prior can bear, but must not shrink the variances.
    covariance[np.diag_indices(len(x))] *= (x.shape[1] - 1) / np.maximum((~gaps).sum(axis=1) - 1, 1)
    blur: Floats = np.zeros(len(x))
    if prior.covariance == "within":
        blur = blur_of(x.T)
        complete = x[:, ~gaps.any(axis=0)] if gaps.any() else x
        covariance = within_covariance(complete, covariance + np.diag(blur))

    def hyperprior(value: float | Gamma | None, least: float) -> Hyperprior:
        if isinstance(value, Gamma):
            return Hyperprior(float(value.shape), float(value.rate), least)
        return fixed(value or 1.0)

    return Priors(
        covariance=covariance,
        nu=prior.nu or 0.0,
        kappa=hyperprior(prior.kappa, LEAST_KAPPA),
        scale=hyperprior(prior.scale, LEAST_SCALE),
        alpha=hyperprior(prior.alpha, 0.0),
        blur=blur,
        level_counts=_pseudo_counts(data.codes, level_counts),
        level_offsets=np.cumsum(level_counts, dtype=np.int64) - level_counts,
    )


def _pseudo_counts(codes: Ints, level_counts: Ints) -> Floats:
    """The Dirichlet prior of each column leans half way to the table's own shares."""
    counts = [np.zeros(0)]
    for column, levels in zip(codes, level_counts, strict=True):
        tally = np.bincount(column[column >= 0], minlength=levels) + 1.0
        counts.append(ROWS_A_LEVEL * (tally / tally.mean() + 1) / 2)
    return np.concatenate(counts)
