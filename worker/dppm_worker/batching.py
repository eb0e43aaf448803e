"""Grouping a round's units, so that tiny ones share a visit to the store."""

from collections.abc import Sequence

# Less work than this does not pay for its checkpoint, which takes about 4 ms in all.
_MIN_SECONDS = 0.025
# At the end of a round it does, since the other workers would only wait.
_LAST_SECONDS = 0.01
# More would hide work from idle workers.
_MAX_SECONDS = 0.5
# What handing out a round of iris costs in messages and checkpoints, over running it in place.
_SHARING_SECONDS = 0.05


def is_worth_sharing(costs: Sequence[float], processes: int) -> bool:
    """Whether other processes would save a round more time than it takes to involve them."""
    return sum(costs) - max([sum(costs) / processes, *costs]) > _SHARING_SECONDS


def batch_slices(costs: Sequence[float], processes: int) -> list[slice]:
    """Consecutive batches that shrink towards the round's end (guided self-scheduling).

    Each takes a share of the work that is left, so the workers finish close together even though
    the costs are only rough. A lone worker has no one to wait for, and takes it all.
    """
    slices = []
    left = sum(costs)
    start = 0
    while start < len(costs):
        least = min(_MIN_SECONDS, max(left / processes, _LAST_SECONDS))
        target = min(max(left / (3 * processes - 2), least), _MAX_SECONDS)
        end, seconds = start + 1, costs[start]
        while end < len(costs) and seconds + costs[end] / 2 <= target:
            seconds += costs[end]
            end += 1
        slices.append(slice(start, end))
        left -= seconds
        start = end
    return slices
