"""Grouping a round's units, so that tiny ones share a visit to the store."""

from collections.abc import Sequence

# Less work than this does not pay for its checkpoint; more would hide work from idle workers.
_MIN_SECONDS = 0.01
_MAX_SECONDS = 0.5


def batch_slices(costs: Sequence[float], processes: int) -> list[slice]:
    """Consecutive batches that shrink towards the round's end (guided self-scheduling).

    Each takes a share of the work that is left, so the workers finish close together even though
    the costs are only rough. A lone worker has no one to wait for, and takes it all.
    """
    slices = []
    left = sum(costs)
    start = 0
    while start < len(costs):
        target = min(max(left / (3 * processes - 2), _MIN_SECONDS), _MAX_SECONDS)
        end, seconds = start + 1, costs[start]
        while end < len(costs) and seconds + costs[end] <= target:
            seconds += costs[end]
            end += 1
        slices.append(slice(start, end))
        left -= seconds
        start = end
    return slices
