from hypothesis import given, settings
from hypothesis import strategies as st

from dppm_worker.batching import batch_slices, is_worth_sharing


@settings(derandomize=True)
@given(st.lists(st.floats(0, 100)), st.integers(1, 64))
def test_batches_hold_every_unit_once_and_in_order(costs, processes):
    positions = list(range(len(costs)))
    batches = [positions[part] for part in batch_slices(costs, processes)]
    assert all(batches)
    assert [position for batch in batches for position in batch] == positions


def test_tiny_units_share_batches_that_shrink_and_still_occupy_every_worker():
    sizes = [part.stop - part.start for part in batch_slices([0.001] * 400, processes=2)]
    assert 4 <= len(sizes) <= 20
    assert sizes == sorted(sizes, reverse=True) and sizes[-1] <= 10


def test_a_round_is_shared_only_if_that_saves_time():
    assert is_worth_sharing([0.05] * 8, processes=2)
    assert not is_worth_sharing([0.05] * 8, processes=1)
    assert not is_worth_sharing([0.005] * 8, processes=64)
    assert not is_worth_sharing([0.9, 0.01], processes=2)
    assert not is_worth_sharing([], processes=2)


def test_long_units_stand_alone():
    assert len(batch_slices([3.0] * 50, processes=2)) == 50
