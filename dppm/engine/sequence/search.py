"""Finding the states: a ladder of models, each sampled briefly, from many states down to one.

    open    k-means gives far too many components, each a state of its own
    merge   the two components that are most alike become one, until one is left
    lump    from the rung that the criterion supports, two states become one with both their
            components, for as long as the rows switch between them with no memory

Known classes are the first states. No two of them are ever joined.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.engine.agreement import rand_indices
from dppm.engine.chain import State, completed
from dppm.engine.draws import blank_parameters
from dppm.engine.errors import numerically_guarded
from dppm.engine.sequence import criterion, joins
from dppm.engine.sequence.chain import Position, Recordings, sample
from dppm.engine.sequence.criterion import Rung
from dppm.engine.sequence.drift import drift_within, share_of_jumps, smoothness
from dppm.engine.sequence.transitions import Habits, count_steps
from dppm.engine.starts import k_means_labels, starting_cells
from dppm.engine.state import Draws, Model

# A merge leaves a chain close to its new equilibrium, so a rung gets these few sweeps to settle,
# and as many to be scored by.
OPENING_SWEEPS, RUNG_SWEEPS = 10, 3


@dataclass(frozen=True)
class Ladder:
    hyper: Floats  # where the last chain left κ and the scale
    blur: Floats  # d variances: of rounding, and of slow columns if these are discounted
    labels: Ints  # from which the next rung's chain starts
    owners: Ints
    merged: list[Rung] = field(default_factory=list)
    lumped: list[Rung] = field(default_factory=list)  # from the supported rung on
    chosen: int = 0  # among those
    evidence: float = 0.0  # the supported rung's score, less the last's
    chances: Floats | None = None  # of each merged rung
    done: bool = False

    @property
    def best(self) -> Rung:
        return self.lumped[self.chosen]


@numerically_guarded
def open_ladder(
    model: Model, recordings: Recordings, top: int, slow: Floats, rng: np.random.Generator
) -> Ladder:
    """With up to `top` components. Each numeric column is blurred by its variance in `slow`."""
    data = recordings.data
    hyper = np.maximum(
        [model.kappa.floor, model.scale.floor],
        [0.1 * bool(model.kappa.shape), bool(model.scale.shape)],
    )
    blur = slow + (model.blur if len(model.blur) else 0)
    within = np.nan_to_num(data.x).var(axis=1) / top ** (2 / max(len(blur), 2)) + 1e-300
    labels = k_means_labels(data, top, 1 / np.sqrt(1 + slow / within), rng)
    ladder = _starting_from(Ladder(hyper, blur, labels, labels), *_with_classes(labels, recordings))
    mixture = _run(_blurred(model, blur), recordings, ladder, OPENING_SWEEPS, rng).mixture
    # Sweeps empty some components at once. They come back, as the ladder must start from the top.
    labels = mixture.labels
    while len(empty := np.setdiff1d(ladder.labels, labels)):
        labels = np.where(np.isin(ladder.labels, empty), ladder.labels, labels)
    return replace(ladder, labels=labels, hyper=mixture.draw.hyper[0])


@numerically_guarded
def descend(
    model: Model, recordings: Recordings, ladder: Ladder, rng: np.random.Generator
) -> Ladder:
    """One rung further."""
    model, classes = _blurred(model, ladder.blur), int(recordings.pinned.max()) + 1
    settled = _run(model, recordings, ladder, RUNG_SWEEPS, rng)
    position, log_likelihood = sample(model, recordings, settled, RUNG_SWEEPS, rng)
    # A rung keeps all its components, or `k` could not be had. One that emptied will not win.
    whole = len(np.unique(position.mixture.labels)) == len(ladder.owners)
    labels, owners = position.mixture.labels if whole else ladder.labels, ladder.owners
    steps = count_steps(owners[labels], recordings.begins, position.states)[:-1]
    rung = Rung(
        labels=labels,
        owners=owners,
        log_likelihood=float(log_likelihood.mean()),
        order_information=joins.order_information(steps),
        jumps=share_of_jumps(recordings.data.x, labels, owners[labels], recordings.begins),
        transitions=int(np.count_nonzero(steps)) + len(owners) - 2 * position.states,
        drift=drift_within(recordings.data, labels, ladder.blur),
        redrawn=rand_indices(settled.path, position.path)[1],
    )
    ladder = replace(ladder, hyper=position.mixture.draw.hyper[0])
    if ladder.lumped:
        lumped = [*ladder.lumped, rung]
        scores: Floats = np.array([criterion.score(model, r, lumped[0].drift, 0) for r in lumped])
        ladder = replace(ladder, lumped=lumped, chosen=int(scores.argmax()))
        # All that further lumps can save is the price of the transitions that are left.
        hopeless = scores.max() - scores[-1] > 0.5 * np.log(len(labels)) * rung.transitions
        return replace(ladder, done=True) if hopeless else _lump(recordings, ladder, classes)

    ladder = replace(ladder, merged=[*ladder.merged, rung])
    if len(owners) > max(classes, 1):
        losses = joins.emission_losses(model, completed(recordings.data, position.mixture), labels)
        losses -= joins.path_gains(count_steps(labels, recordings.begins, len(owners))[:-1])
        kept, gone = _cheapest(losses, owners, classes)
        labels = np.where(labels == gone, kept, labels)
        return _starting_from(ladder, labels, _joined(owners, owners[kept], owners[gone]))
    smooth = smoothness(recordings.data.x[ladder.blur <= np.nan_to_num(recordings.data.x).var(1)])
    place = criterion.supported(model, ladder.merged, smooth)
    judge = ladder.merged[place]
    scores = criterion.scores_under(model, ladder.merged, judge, smooth)
    chances, evidence = criterion.chances(model, judge, scores, place), scores[place] - scores[-1]
    ladder = replace(ladder, lumped=[judge], evidence=float(evidence), chances=chances)
    return _lump(recordings, ladder, classes)


def _with_classes(labels: Ints, recordings: Recordings) -> tuple[Ints, Ints]:
    """A component belongs to the commonest class of its known rows. The other known rows go to a
    further component of their own class."""
    pinned, count = recordings.pinned.astype(np.int64), int(labels.max()) + 1
    classes, known = int(pinned.max()) + 1, pinned >= 0
    votes = np.zeros((count, classes + 1))
    np.add.at(votes, (labels[known], pinned[known]), 1)
    owners = np.where(votes.any(axis=1), votes.argmax(axis=1), classes + np.arange(count))
    misplaced = known & (owners[labels] != pinned)
    return np.where(misplaced, count + pinned, labels), np.append(owners, np.arange(classes))


def _run(
    model: Model, recordings: Recordings, ladder: Ladder, sweeps: int, rng: np.random.Generator
) -> Position:
    count = len(ladder.owners)
    draw = Draws(np.array([count]), ladder.hyper[None], blank_parameters(model, count, True))
    start = State(ladder.labels, draw, starting_cells(recordings.data, ladder.labels, rng))
    position = Position(start, ladder.owners, Habits.neutral(int(ladder.owners.max()) + 1))
    return sample(model, recordings, position, sweeps, rng)[0]


def _lump(recordings: Recordings, ladder: Ladder, classes: int) -> Ladder:
    rung = ladder.lumped[-1]
    if rung.states <= max(classes, 1):
        return replace(ladder, done=True)
    losses = joins.order_losses(count_steps(rung.path, recordings.begins, rung.states)[:-1])
    pair = _cheapest(losses, np.arange(rung.states), classes)
    return _starting_from(ladder, rung.labels, _joined(rung.owners, *pair))


def _cheapest(losses: Floats, owners: Ints, classes: int) -> tuple[int, int]:
    named = owners < classes
    barred: Flags = named[:, None] & named & (owners[:, None] != owners)
    barred |= np.tri(len(owners), dtype=bool)
    first, second = divmod(int(np.where(barred, np.inf, losses).argmin()), len(owners))
    return first, second


def _joined(owners: Ints, first: int, second: int) -> Ints:
    return np.where(owners == max(first, second), min(first, second), owners)


def _starting_from(ladder: Ladder, labels: Ints, owners: Ints) -> Ladder:
    """Less the components with no rows, and the states with no components."""
    used, labels = np.unique(labels, return_inverse=True)
    owners = np.unique(owners[used], return_inverse=True)[1]
    return replace(ladder, labels=labels.astype(np.int8), owners=owners)


def _blurred(model: Model, blur: Floats) -> Model:
    return model._replace(blur=np.array(blur if blur.any() else [], np.float64))
