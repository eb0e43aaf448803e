"""The model file: what it takes to label new rows, and none of the rows that were fitted."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from dppm.errors import DppmError, InputError, within_memory
from dppm.fitted.bulk import labelled_file
from dppm.fitted.monitoring import watch
from dppm.fitted.monitoring.baseline import Baseline, simulated_baseline
from dppm.fitted.predictor import Prediction, Predictor
from dppm.fitted.ruling import rules_of
from dppm.schemas.drift import DriftCheck
from dppm.schemas.prediction import LabelledFile, TableFormat, TableRows
from dppm.schemas.rules import Rules
from dppm.segments.rules import RuleTree
from dppm.storage.codec import dumps, is_stored, loads
from dppm.version import __version__

# A model grows with its columns and clusters, never with its rows, so real ones are far smaller.
MAX_BYTES = 2**30


@dataclass(frozen=True, eq=False, repr=False)
class SavedModel:
    """What `dppm.load` gives. It predicts exactly as the fit that it was saved from."""

    predictor: Predictor
    structure: str
    version: str = __version__  # of the dppm that saved it
    baseline: Baseline | None = None  # None before format 4
    rule_tree: RuleTree | None = None  # likewise, and for vectors

    def __repr__(self) -> str:
        return f"<SavedModel: {self.k} clusters, structure {self.structure}>"

    @property
    def k(self) -> int:
        return self.predictor.average.groups

    @property
    def clusters(self) -> list[int]:
        """Their labels, in the order of a prediction's probabilities."""
        return self.predictor.clusters

    @property
    def names(self) -> list[str | None]:
        """Each cluster's known class, or None."""
        return list(self.predictor.names) or [None] * self.k

    @property
    def columns(self) -> list[str]:
        return list(self.predictor.layout.numeric)

    @property
    def categorical_columns(self) -> list[str]:
        return list(self.predictor.layout.categorical)

    def predict(self, data: Any) -> Prediction:
        """For new rows in the table's own units. Columns go by name, and cells may be missing."""
        return watch.predict(self.predictor, self._baseline, data)

    def predict_table(
        self, data: Any, format: TableFormat = "csv", *, rows: TableRows = "input"
    ) -> LabelledFile:
        """Your own table with its clusters added, as the bytes of a csv, xlsx or parquet file."""
        return labelled_file(self.predictor, data, format, rows, self.label)

    def label(self, data: Any) -> Prediction:
        """As `predict`, for a labelled table, which has only each row's largest probability."""
        return watch.predict(self.predictor, self._baseline, data, brief=True)

    def drift(self, data: Any) -> DriftCheck:
        """How new rows differ from the fitted ones, with no refit."""
        return watch.check_drift(self.predictor, self._baseline, data)

    def rules(self, max_rules: int | None = None, dialect: str | None = None) -> Rules:
        """A few rules that come near to the labels, and the same as SQL."""
        return rules_of(self.rule_tree, self.predictor, max_rules, dialect)

    @cached_property
    def _baseline(self) -> Baseline:
        return self.baseline or simulated_baseline(self.predictor)

    def to_bytes(self) -> bytes:
        layout = self.predictor.layout.without_rare_names()
        return dumps(replace(self, predictor=replace(self.predictor, layout=layout)))

    def save(self, path: str | os.PathLike[str]) -> None:
        Path(os.path.expanduser(path)).write_bytes(self.to_bytes())


def load(path: str | os.PathLike[str] | bytes) -> SavedModel:
    """A model from the file that `Fit.save` wrote, or from such a file's bytes."""
    what = "The model file" if isinstance(path, bytes) else f"The model file {os.fspath(path)!r}"
    try:
        with within_memory(what):
            return loads(SavedModel, _content(path, what), what)
    except OSError as error:
        detail = f"Cannot open the model file {os.fspath(path)!r}: {error.strerror}."
        raise InputError("unreadable_model", detail) from None
    except DppmError as error:
        raise InputError("unreadable_model", error.detail) from None


def _content(path: str | os.PathLike[str] | bytes, what: str) -> bytes:
    """Reads no more than the start of a file that cannot be a model."""
    if isinstance(path, bytes):
        _check(path, len(path), what)
        return path
    with open(os.path.expanduser(path), "rb") as file:
        start = file.read(64)
        _check(start, os.fstat(file.fileno()).st_size, what)
        return start + file.read()


def _check(start: bytes, size: int, what: str) -> None:
    if not is_stored(start):
        fault = "is not a dppm model, or is damaged"
    elif size > MAX_BYTES:
        fault = f"has {size:,} bytes, and a model has at most {MAX_BYTES:,}"
    else:
        return
    raise InputError(
        "unreadable_model",
        f"{what} {fault}. "
        "Make one with `dppm fit --save`, `Fit.save` or GET /v1/jobs/{id}/model.",
    )
