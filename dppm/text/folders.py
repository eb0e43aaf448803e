"""Which sentence model to use, and where its files are. One from the hub is downloaded once."""

import logging
import os
import re
import shutil
import tempfile
from importlib.util import find_spec
from pathlib import Path

from platformdirs import user_cache_dir

from dppm.errors import DppmError
from dppm.logs import log

DEFAULT = "Xenova/all-MiniLM-L6-v2@751bff37182d3f1213fa05d7196b954e230abad9"
WORDS = "words"  # in place of a model's name
INSTALL = 'pip install "dppm[text]"'
# The first of these that a model has. Its 8-bit form runs twice as fast.
NETWORKS = ("onnx/model_quantized.onnx", "model_quantized.onnx", "onnx/model.onnx", "model.onnx")
TOKENIZER, POOLING = "tokenizer.json", "1_Pooling/config.json"

# Set in the service's processes and their children, to the reason why a model may be absent.
_NO_DOWNLOAD = "_DPPM_NO_DOWNLOAD"
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*(@\w[\w.-]*)?", re.ASCII)

Named = str | os.PathLike[str] | None


def is_installed() -> bool:
    """Without importing it. Other packages bring some of these, and only all of them will do."""
    return all(map(find_spec, ("onnxruntime", "tokenizers", "huggingface_hub")))


def chosen_name(given: Named = None) -> str:
    name = os.fspath(given or os.environ.get("DPPM_TEXT_MODEL", ""))
    return name or (DEFAULT if is_installed() else WORDS)


def unavailable(name: str, cause: object) -> DppmError:
    return DppmError(
        "encoder_unavailable",
        f"The text encoder {name.partition('@')[0]!r} cannot be loaded: "
        f"{' '.join(str(cause).split()).rstrip('.')}. Mend that, or set DPPM_TEXT_MODEL to another "
        f"model, to a folder that holds one, or to {WORDS!r}.",
    )


def folder_of(name: str) -> Path:
    if not is_installed():
        raise unavailable(name, f"it needs the extra. Run: {INSTALL}")
    if (own := Path(name).expanduser()).is_dir():
        return own
    if not _HUB_NAME.fullmatch(name):
        raise unavailable(name, "it is neither a folder nor a hub's name, such as owner/model")
    root = Path(os.environ.get("DPPM_CACHE_DIR") or user_cache_dir("dppm")).expanduser()
    folder = root / "encoders" / name.replace("/", "--")
    if not os.path.isdir(folder):
        if reason := os.environ.get(_NO_DOWNLOAD):
            raise DppmError("encoder_unavailable", reason)
        try:
            _download(name, folder)
        except Exception as error:  # The hub's client has errors of many families.
            raise unavailable(name, f"its download failed ({error})") from error
    return folder


def fetch_for_service() -> None:
    """A service downloads its model as it starts, and never for a request. If that fails, it still
    serves the jobs that have no text."""
    name, failure = chosen_name(), None
    try:
        if name != WORDS:
            folder_of(name)
    except DppmError as error:
        failure = error
        log("encoder_unavailable", logging.WARNING, cause=error.detail)
    reason = failure or unavailable(name, "its files have been removed")
    os.environ[_NO_DOWNLOAD] = f"{reason} Then restart the service."


def _download(name: str, folder: Path) -> None:
    """Of several processes, one downloads and the others wait."""
    from huggingface_hub.utils import WeakFileLock  # type: ignore[attr-defined]

    folder.parent.mkdir(parents=True, exist_ok=True)
    with WeakFileLock(f"{folder}.lock"):
        if not folder.is_dir():
            log("encoder_downloading", model=name)
            _fill(name, folder)


def _fill(name: str, folder: Path) -> None:
    """The folder appears whole or not at all. The hub's client shows progress on a terminal."""
    from huggingface_hub import hf_hub_download, model_info

    repository, _, revision = name.partition("@")
    found = model_info(repository, revision=revision or None, timeout=10)
    held = {file.rfilename for file in found.siblings or ()}
    network = next(filter(held.__contains__, NETWORKS), None)
    if network is None or TOKENIZER not in held:
        raise LookupError(f"the model must have {TOKENIZER} and onnx/model.onnx")
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        partial = Path(scratch, "model")
        for file in sorted(held & {network, f"{network}_data", TOKENIZER, POOLING}):
            hf_hub_download(repository, file, revision=found.sha, local_dir=partial)
        shutil.rmtree(partial / ".cache", ignore_errors=True)
        partial.rename(folder)
