"""The round that comes before all others in a job with `text`: its texts are encoded, in parts that
any worker can take, and only then is there a `Problem`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dppm.arrays import Floats
from dppm.errors import InputError
from dppm.fitted import SavedModel
from dppm.fitted.like import prepare_like
from dppm.fitted.soundness import check_model
from dppm.prepare.geometry import USUAL_DIRECTIONS, WIDE, are_vectors
from dppm.prepare.problem import Problem, prepare
from dppm.prepare.texts import as_texts, checked_names, set_aside, with_vectors
from dppm.schemas.base import Notice
from dppm.schemas.spec import Preprocess, Prior, Spec
from dppm.tables.naming import NameIndex
from dppm.tables.table import Table, Vectors
from dppm.tables.wording import quote_all
from dppm.text import folders
from dppm.text.columns import Joined, join_texts, prose_columns, text_offer
from dppm.text.encoding import Encoding, by_row, by_words, encode_all, seconds_of
from dppm.text.sentences import Identity, SentenceModel, model_for, open_model
from dppm.text.weighted_words import WeightedWords

STAGE = "Reading the texts"

_NOTHING_TO_FIT = ("no_numeric_column", "all_rows_equal")
_USUAL_LENGTH = 384
_BY_WORDS = Notice(
    code="text_by_words",
    message="The texts were compared by the words that they share. A sentence model compares their "
    f"meaning, and gives better topics. To have one, run: {folders.INSTALL}",
)


@dataclass(frozen=True, eq=False)
class TextJob:
    """It is stored in place of the `Problem`, and has the same estimates."""

    table: Table
    spec: Spec
    like: SavedModel | None

    @cached_property
    def joined(self) -> Joined:
        return join_texts(Encoding(self.spec.text or []).columns_in(self.table))

    @property
    def distinct(self) -> list[str]:
        return self.joined.texts.labels

    @property
    def cost(self) -> float:
        return seconds_of(self.distinct) + 1 + len(self.distinct) ** 0.5 / 10

    @property
    def encoding_share(self) -> float:
        return seconds_of(self.distinct) / self.cost

    @property
    def stored_bytes(self) -> int:
        rows = 16 * self.table.n_rows * (USUAL_DIRECTIONS + len(self.table.columns))
        texts = sum(2 * _USUAL_LENGTH + 2 * len(text) for text in self.distinct)
        return 2**24 + rows + texts

    @property
    def memory_bytes(self) -> int:
        return 400 * 2**20 + 2 * _USUAL_LENGTH * self.table.n_rows + 2 * self.stored_bytes


def pose(table: Table, spec: Spec, like: SavedModel | None) -> Problem | TextJob:
    """Whatever can be refused without an encoder is refused here."""
    earlier = _earlier_encoding(like)
    if earlier or spec.text:
        return _text_job(table, spec, like, spec.text)
    taken = NameIndex([name for names in set_aside(spec).values() for name in names])
    prose = [name for name in prose_columns(table) if name not in taken and not spec.entity]
    if spec.columns and all(name in NameIndex(prose) for name in spec.columns):
        return _text_job(table, spec, like, spec.columns)
    if spec.columns or not prose:
        return prepare_like(table, spec, like)
    try:
        problem = prepare_like(table, spec, like)
    except InputError as error:
        if error.code not in _NOTHING_TO_FIT:
            raise
        return _text_job(table, spec, like, prose)
    own = problem.table
    # Stock answers can make a column of text pass for a category.
    if spec.categorical is None and like is None and set(own.layout.names) <= set(prose):
        return _text_job(table, spec, like, prose)
    if own.layout.basis is not None or are_vectors(own.values):
        return problem
    return replace(problem, table=replace(own, warnings=[*own.warnings, text_offer(prose)]))


def encoder_of(job: TextJob, given: folders.Named = None) -> SentenceModel | None:
    """None stands for weighted words."""
    earlier = _earlier_encoding(job.like)
    return model_for(earlier.encoder, given) if earlier and earlier.encoder else open_model(given)


def with_encoded(job: TextJob, encoder: Identity, distinct: Floats) -> Problem:
    encoding = Encoding(job.spec.text or [], encoder)
    return _problem(job, encoding, by_row(job.joined.texts, distinct), [])


def with_words(job: TextJob) -> Problem:
    words = WeightedWords.of(job.distinct)
    if len(words.weights) <= WIDE:
        raise InputError(
            "too_few_words",
            f"The texts share only {len(words.weights)} words, too few to find topics by. Send "
            f"more texts, or compare them by meaning: {folders.INSTALL}",
        )
    vectors, notes = by_words(job.joined.texts, words)
    notes += [] if folders.is_installed() else [_BY_WORDS]
    return _problem(job, Encoding(job.spec.text or [], words=words), vectors, notes)


def encode_here(
    job: TextJob, given: folders.Named, threads: int | None, progress: Callable[[float, str], None]
) -> Problem:
    progress(0.0, STAGE)
    if (model := encoder_of(job, given)) is None:
        return with_words(job)
    share = job.encoding_share
    distinct = encode_all(model, job.distinct, threads, lambda done: progress(share * done, STAGE))
    return with_encoded(job, model.identity, distinct)


def _problem(job: TextJob, encoding: Encoding, vectors: Vectors, notes: list[Notice]) -> Problem:
    problem = prepare_like(*with_vectors(job.table, job.spec, vectors), job.like)
    return as_texts(problem, encoding, job.joined.texts, job.joined.notes + notes)


def _earlier_encoding(like: SavedModel | None) -> Encoding | None:
    if like is None:
        return None
    check_model(like)
    basis = like.predictor.layout.basis
    return basis.text if basis else None


def _text_job(
    table: Table, spec: Spec, like: SavedModel | None, given: list[str] | None
) -> TextJob:
    earlier, before = _earlier_encoding(like), []
    try:
        before = [column.name for column in earlier.columns_in(table)] if earlier else []
    except InputError as error:
        raise InputError(error.code, f"like: {error.detail}") from None
    names = checked_names(table, spec, given or before)
    if like is not None and names != before:
        fitted = f"the text in {quote_all(before)}" if before else "other columns than text"
        raise InputError(
            "column_mismatch",
            f"like: The model was fitted to {fitted}, and this job would cluster the text in "
            f"{quote_all(names)}. Give a model of the same columns, or leave `like` out.",
        )
    job = TextJob(table, spec.model_copy(update={"text": names, "columns": None}), like)
    if len(job.distinct) < 2:
        raise InputError(
            "too_few_rows",
            f"There are no two different texts in {quote_all(names)}, and clustering needs "
            "several. Send one row for each text.",
        )
    _rehearse(job)
    return job


def _rehearse(job: TextJob) -> None:
    """With noise for vectors, and without the settings that depend on the real ones."""
    noise = np.random.default_rng(0).standard_normal((len(job.distinct), WIDE + 1), np.float32)
    plain = {"preprocess": Preprocess(), "prior": Prior(), "structures": ["EII"]}
    spec = job.spec.model_copy(update=plain)
    prepare(*with_vectors(job.table, spec, by_row(job.joined.texts, noise)))
