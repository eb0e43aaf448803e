"""Running the sampler of a hidden Markov model with given states, a stretch at a time."""

from typing import NamedTuple

import numpy as np

from dppm.arrays import Flags, Floats, Ints
from dppm.engine.chain import State
from dppm.engine.draws import blank_draws, head
from dppm.engine.errors import numerically_guarded, require_finite
from dppm.engine.model import max_k
from dppm.engine.moves.sweeps import run_sweeps
from dppm.engine.observations import Observations
from dppm.engine.sequence.paths import Trellis, draw_path
from dppm.engine.sequence.transitions import Habits, count_steps, draw_entering, draw_habits
from dppm.engine.state import Model
from dppm.engine.workspace import cells_of, with_room, workspace


class Recordings(NamedTuple):
    """One recording after another, each with its rows in order."""

    data: Observations
    begins: Flags  # row: whether it is the first of its recording
    pinned: Ints  # row: the state that it is known to be in, or −1


class Position(NamedTuple):
    """Where a chain is. A component may have no rows."""

    mixture: State
    owners: Ints  # component: its state
    habits: Habits

    @property
    def states(self) -> int:
        return len(self.habits.popularity)

    @property
    def path(self) -> Ints:
        return self.owners[self.mixture.labels]


@numerically_guarded
def sample(
    model: Model, recordings: Recordings, position: Position, sweeps: int, rng: np.random.Generator
) -> tuple[Position, Floats]:
    """Each sweep draws the components, the transitions, and then the whole path. Also returns
    each sweep's log likelihood. `model` is a finite mixture's, whose components may be empty."""
    (labels, draw, cells), owners, habits = position
    components, rows = workspace(model, recordings.data, labels, cells)
    current, unsaved = with_room(model, draw), blank_draws(model, 0, max_k(model))
    owners, states = owners.astype(np.int64), position.states
    trellis = Trellis(
        begins=np.ascontiguousarray(recordings.begins),
        pinned=recordings.pinned.astype(np.int8),
        owners=owners,
        entering=np.empty((states + 1, len(owners))),
        filtered=np.empty((len(labels), len(owners)), np.float32),
        in_state=np.zeros(states),
        weights=np.empty(len(owners)),
    )
    log_likelihood, log_posterior = np.zeros(sweeps), np.zeros(1)
    keep, ks = np.zeros(1, np.int64), np.zeros(1, np.int64)
    for sweep in range(sweeps):
        # Given the labels, the components are drawn just as a mixture's are.
        run_sweeps(
            model, components, rows, current, False, 0.0, keep, unsaved, ks, log_posterior, rng
        )
        require_finite("The log posterior", log_posterior)
        steps = count_steps(owners[rows.labels], recordings.begins, states)
        habits = draw_habits(steps, habits, rng)
        sizes = np.bincount(rows.labels, minlength=len(owners))
        trellis.entering[:] = draw_entering(steps, habits, owners, sizes, rng)
        log_likelihood[sweep] = draw_path(model, components, rows, trellis, rng)
        require_finite("The log likelihood", log_likelihood)
    reached = State(rows.labels, head(current, 1), cells_of(rows))
    require_finite("The parameters", *reached.draw.parameters, reached.cells)
    return Position(reached, owners, habits), log_likelihood
