"""The values that a spec gets where it is silent."""

import numpy as np

from dppm.arrays import Floats
from dppm.engine.model import Priors, fixed
from dppm.engine.state import Hyperprior
from dppm.schemas.spec import Gamma, Prior, Spec
from dppm.structures import STRUCTURES

CHAINS = 4
ALPHA = Gamma(shape=1, rate=200)
KAPPA = Gamma(shape=1, rate=10)
# Below these, rounding errors in a cluster's sums would outweigh the prior.
KAPPA_FLOOR, SCALE_FLOOR = 1e-9, 1e-7


def fill_spec(spec: Spec, columns: list[str], d: int) -> Spec:
    given, sampler = spec.prior, spec.sampler
    nu = given.nu or d + 2.0
    # A fixed κ ties a cluster's spread to its distance from the centre, which a learnt scale
    # would only trace. So the two are learnt together, or neither is.
    one_fixed = isinstance(given.kappa, float) or isinstance(given.scale, float)
    prior = Prior(
        kappa=given.kappa or (0.1 if one_fixed else KAPPA),
        nu=nu,
        scale=given.scale or (1.0 if one_fixed else Gamma(shape=1, rate=1 / max(nu, 1))),
        alpha=given.alpha or (None if spec.components else ALPHA),
    )
    burn_in = sampler.burn_in
    if burn_in is None and sampler.sweeps is not None:
        burn_in = min(sampler.sweeps // 5, 500)
    return spec.model_copy(
        update={
            "columns": columns,
            "structures": [name for name in STRUCTURES if name in (spec.structures or STRUCTURES)],
            "prior": prior,
            "sampler": sampler.model_copy(
                update={"chains": sampler.chains or CHAINS, "burn_in": burn_in}
            ),
        }
    )


def engine_priors(prior: Prior, x: Floats) -> Priors:
    """From a filled-in prior and the centred d × n table."""
    covariance = x @ x.T / (x.shape[1] - 1)

    def hyperprior(value: float | Gamma | None, floor: float) -> Hyperprior:
        if isinstance(value, Gamma):
            return Hyperprior(float(value.shape), float(value.rate), float(floor))
        return fixed(value or 1.0)

    return Priors(
        covariance=covariance,
        nu=prior.nu or 0.0,
        kappa=hyperprior(prior.kappa, KAPPA_FLOOR),
        scale=hyperprior(prior.scale, _scale_floor(x, np.diag(covariance))),
        alpha=hyperprior(prior.alpha, 0.0),
    )


def _scale_floor(x: Floats, variances: Floats) -> float:
    """A learnt scale would fall to zero to fit a cluster of tied values.

    m tied rows get a variance of about scale · e / m. The floor keeps the density of that spike
    below one over the step that the column was rounded to. It is at most 1.
    """
    floor = SCALE_FLOOR
    for column, variance in zip(x, variances, strict=True):
        distinct, ties = np.unique(column, return_counts=True)
        if ties.max() > 1 and len(distinct) > 1:
            step = np.median(np.diff(distinct))
            floor = max(floor, ties.max() * step**2 / (2 * np.pi * variance))
    return min(floor, 1.0)
