"""The steps of a job whose texts have no vectors yet. The last one makes its `Problem`."""

from dataclasses import dataclass, replace

import numpy as np

from dppm.arrays import Floats
from dppm.jobs.leases import NewRound
from dppm.prepare.problem import Problem
from dppm.schedule import texts
from dppm.schedule.texts import TextJob
from dppm.storage import codec
from dppm.text.encoding import parts_of, seconds_of
from dppm.text.sentences import Identity, model_for


@dataclass(frozen=True)
class Part:
    """Some of the distinct texts. It names the encoder, so that every worker uses the same."""

    encoder: Identity
    start: int
    stop: int
    seconds: float
    vectors: Floats | None = None


def begin(job: TextJob) -> NewRound | Problem:
    if (model := texts.encoder_of(job)) is None:
        return texts.with_words(job)
    parts = [
        Part(model.identity, own.start, own.stop, seconds_of(job.distinct[own]))
        for own in parts_of(job.distinct)
    ]
    return NewRound(
        plan=codec.dumps(model.identity),
        batches=list(map(codec.dumps, parts)),
        seconds=[part.seconds for part in parts],
        stage=texts.STAGE,
        progress=(0.0, job.encoding_share),
    )


def advance(job: TextJob, stored: bytes) -> Part:
    part = codec.loads(Part, stored)
    vectors = model_for(part.encoder).encode(job.distinct[part.start : part.stop])
    return replace(part, vectors=vectors)


def conclude(job: TextJob, plan: bytes, *stored: bytes) -> Problem:
    each = [codec.loads(Part, own).vectors for own in stored]
    distinct = np.concatenate([own for own in each if own is not None])
    return texts.with_encoded(job, codec.loads(Identity, plan), distinct)
