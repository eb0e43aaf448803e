"""A sentence model, run by ONNX Runtime: texts in, unit vectors out."""

import hashlib
import json
import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dppm.arrays import Floats
from dppm.errors import DppmError, InputError
from dppm.text import folders
from dppm.text.folders import Named

# Sentence models are trained on about this many tokens, and read longer texts less well.
_PIECE_TOKENS = 126


@dataclass(frozen=True)
class Identity:
    """What a fit records of its encoder. The digest decides, so a model may move or be renamed."""

    name: str
    digest: str


class SentenceModel:
    """Any number of threads may use one, and each takes one core."""

    def __init__(self, name: str, folder: Path) -> None:
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime

        network = next((folder / own for own in folders.NETWORKS if (folder / own).is_file()), None)
        if network is None or not (folder / folders.TOKENIZER).is_file():
            raise LookupError(f"its folder must hold {folders.TOKENIZER} and onnx/model.onnx")
        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = 1, 4
        self._session = onnxruntime.InferenceSession(network, options, ["CPUExecutionProvider"])
        self._inputs = [own.name for own in self._session.get_inputs()]
        outputs = [own.name for own in self._session.get_outputs()]
        self._output = "sentence_embedding" if "sentence_embedding" in outputs else outputs[0]
        pooling = folder / folders.POOLING
        self._by_first_token = pooling.is_file() and bool(
            json.loads(pooling.read_bytes()).get("pooling_mode_cls_token")
        )
        self._tokens = _tokenizer(folder / folders.TOKENIZER)
        bare, framed = self._tokens("a", False), self._tokens("a", True)
        start = framed.index(bare[0])
        self._opening, self._closing = framed[:start], framed[start + len(bare) :]
        self.length = len(self._read(bare))
        files = [network, Path(f"{network}_data"), folder / folders.TOKENIZER, pooling]
        shown = folder.resolve().name if Path(name).expanduser() == folder else name
        self.identity = Identity(shown, _digest([file for file in files if file.is_file()]))

    def encode(self, texts: Sequence[str]) -> Floats:
        """Text × element, as float16. A text with no token gives zeros.

        Each is run alone. That is as fast as in batches, and an 8-bit network scales its numbers
        by the whole batch, so that a text's vector would depend on the texts beside it.
        """
        vectors = np.zeros((len(texts), self.length), np.float16)
        for place, text in enumerate(texts):
            if tokens := self._tokens(text.encode(errors="replace").decode(), False):
                pieces = np.array_split(tokens, -(-len(tokens) // _PIECE_TOKENS))
                total = np.sum([self._read(piece.tolist()) for piece in pieces], axis=0)
                vectors[place] = total / max(np.linalg.norm(total), 1e-30)
        return vectors

    def _read(self, tokens: list[int]) -> Floats:
        ids = np.array([self._opening + tokens + self._closing], np.int64)
        given = {"input_ids": ids, "attention_mask": 1 + 0 * ids, "token_type_ids": 0 * ids}
        states = self._session.run([self._output], {own: given[own] for own in self._inputs})[0][0]
        if states.ndim == 1:
            return states
        return states[0] if self._by_first_token else states.mean(axis=0)


_opened: dict[str, SentenceModel] = {}
_opening = threading.Lock()


def open_model(given: Named = None) -> SentenceModel | None:
    """The one that is named, or set, or the default. None stands for weighted words."""
    if (name := folders.chosen_name(given)) == folders.WORDS:
        return None
    with _opening:
        if name not in _opened:
            try:
                _opened[name] = SentenceModel(name, folders.folder_of(name))
            except DppmError:
                raise
            except Exception as error:  # ONNX Runtime's and the tokenizer's have no common base.
                raise folders.unavailable(name, error) from error
        return _opened[name]


def model_for(wanted: Identity, given: Named = None) -> SentenceModel:
    """The encoder of an earlier fit. Its name is never looked up: it may come from any file."""
    for model in list(_opened.values()) if given is None else ():
        if model.identity.digest == wanted.digest:
            return model
    found = open_model(given)
    if found is not None and found.identity.digest == wanted.digest:
        return found
    here = "none" if found is None else f"{found.identity.name!r} ({found.identity.digest[:8]})"
    cure = "Name the first in DPPM_TEXT_MODEL, or as `text_model` in Python"
    raise InputError(
        "encoder_mismatch",
        f"The texts were fitted with the encoder {wanted.name[:200]!r} ({wanted.digest[:8]}), and "
        f"the one here is {here}. Their vectors cannot be compared. "
        f"{cure if folders.is_installed() else f'Run {folders.INSTALL}'}, or fit again.",
    )


def _tokenizer(file: Path) -> Callable[[str, bool], list[int]]:
    from tokenizers import Tokenizer

    whole = json.loads(file.read_bytes()) | {"padding": None, "truncation": None}
    loaded: Any = Tokenizer.from_str(json.dumps(whole))
    # Version 1 added this step. Many environments are held to an earlier one.
    ready = loaded.compile() if hasattr(loaded, "compile") else loaded
    return lambda text, framed: ready.encode(text, add_special_tokens=framed).ids


def _digest(files: list[Path]) -> str:
    digest = hashlib.sha256()
    for file in files:
        with file.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()
