"""Priors on the partition, each of the form p(z) = V(K) Π Γ(m_k + offset)."""

from functools import lru_cache

import numpy as np
from scipy.special import betaln, gammaln, logsumexp

from dppm.arrays import Floats, Ints
from dppm.engine.state import Hyperprior

# Labels are bytes, and a bound keeps the cost of an ill-suited structure in check.
MAX_CLUSTERS = 100


def dirichlet_process(n: int, alpha: Hyperprior) -> Floats:
    """log V(K) for K = 0..cap+1, with V(K) = E[α^K Γ(α) / Γ(α+n)]. The offset is 0."""
    table = _log_integrals(n, alpha).copy()
    table[-1] = -np.inf
    return table


def finite_mixture(n: int, components: int) -> Floats:
    """The same for Dirichlet(1) weights, where K counts occupied components. The offset is 1."""
    occupied = np.arange(min(components, n) + 1)
    table = gammaln(components + 1) - gammaln(components - occupied + 1)
    return np.append(table + gammaln(components) - gammaln(components + n), -np.inf)


def draw_alpha(n: int, alpha: Hyperprior, ks: Ints, rng: np.random.Generator) -> Floats:
    """α given each K. The sampler integrates α out, so it is drawn afterwards."""
    draws = np.full(len(ks), alpha.floor, float)
    for k in sorted(set(ks.tolist())) if alpha.shape else ():
        chosen = ks == k
        draws[chosen] = np.exp(np.interp(rng.random(chosen.sum()), *_alpha_quantiles(n, alpha, k)))
    return draws


@lru_cache(maxsize=MAX_CLUSTERS)
def _alpha_quantiles(n: int, alpha: Hyperprior, k: int) -> tuple[Floats, Floats]:
    """Probabilities, and the values that log α is below with each."""
    log_alpha, log_mass = _alpha_grid(n, alpha, k)
    cumulative = np.cumsum(np.exp(log_mass - logsumexp(log_mass)))
    return cumulative, log_alpha + (log_alpha[1] - log_alpha[0]) / 2


@lru_cache(maxsize=32)
def _log_integrals(n: int, alpha: Hyperprior) -> Floats:
    ks = np.arange(min(n, MAX_CLUSTERS) + 2)
    if not alpha.shape:
        return ks * np.log(alpha.floor) + betaln(alpha.floor, n) - gammaln(n)
    table = np.zeros(len(ks))
    for k in ks[1:-1]:
        log_mass = _alpha_grid(n, alpha, k)[1]
        table[k] = np.logaddexp.reduce(log_mass)
    return table


def _alpha_grid(n: int, alpha: Hyperprior, k: int) -> tuple[Floats, Floats]:
    """A grid over log α that covers the integrand of V(k), and the log mass at each point."""
    shape, rate = alpha.shape, alpha.rate

    def log_integrand(log_alpha: Floats) -> Floats:
        value = np.exp(log_alpha)
        # Γ(α) = Γ(α+1)/α keeps this finite where α underflows.
        crp = (k - 1) * log_alpha + betaln(value + 1, n - 1) - gammaln(n - 1)
        return crp + shape * (log_alpha + np.log(rate)) - rate * value - gammaln(shape)

    # It is log-concave, and as a gamma's at rates between these two.
    power = shape + k - 1
    reach = 10 / np.sqrt(power)
    low = np.log(power / (rate + np.log(n) + 1)) - reach - 20 / power
    high = np.log(power / rate) + np.log1p(reach + 20 / power)
    grid = np.linspace(low, high, int(np.clip(4 * (high - low) * np.sqrt(power + 1), 200, 1e5)))
    return grid, log_integrand(grid) + np.log(grid[1] - grid[0])
