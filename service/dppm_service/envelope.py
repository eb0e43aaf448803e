"""The three forms of a request that carries a table: JSON, multipart, or a bare file."""

import hashlib
import io
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any

from python_multipart import FormParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File, parse_options_header

from dppm.errors import InputError, LimitError
from dppm.jobs.errors import MalformedError
from dppm.jobs.uploads import Upload
from dppm.names import suggestion
from dppm.schemas.read_options import ReadOptions
from dppm.schemas.spec import MAX_NAME, Spec
from dppm.tables import Limits, Table, as_table, parse_json

_PARTS = ("data", "spec")
_JOB_PARTS = (*_PARTS, "like")
_TABLE_ADVICE = "Send the file as `data`, and any options as JSON in `spec`."
# What HTTP libraries call a file that has no name.
_NAMELESS = ("", "-", "blob", "data", "upload")
_PIECE_BYTES = 2**20
_ONE_LINE = re.compile(rb"[^\n\r\0\[{][^\n\r\0]*+")
_OBJECT_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*\{")


@dataclass
class Envelope:
    data: Any  # A file's bytes, JSON values, or None.
    fields: dict[str, Any]  # The rest of the JSON object, or of the `spec` part.
    source: bytes  # The bytes that `data` came from.
    like: bytes | None = None  # A model file.
    file_name: str | None = None

    def fingerprint(self) -> str:
        """The same for a repeated submission, whatever its multipart boundary."""
        digest = hashlib.sha256(self.source if self.data is not None else b"")
        digest.update(json.dumps(self.fields, sort_keys=True).encode())
        if self.like is not None:
            digest.update(hashlib.sha256(self.like).digest())
        return digest.hexdigest()

    def checked_data(self) -> Any:
        if isinstance(self.data, bytes | list | dict):
            return self.data
        raise InputError(
            "missing_data" if self.data is None else "invalid_data",
            "data: Give rows, records, {column: values} or a flat list. To send a file, use the "
            "multipart field `data` (curl -F data=@FILE), or make it the whole body.",
        )

    def take_table(self, options: ReadOptions, limits: Limits) -> tuple[Table, Upload]:
        """Lets go of a large body, whose memory the next steps need."""
        table = as_table(self.checked_data(), options, limits)
        upload = Upload.of(self.source, isinstance(self.data, bytes), self.file_name)
        if len(self.source) > _PIECE_BYTES:
            self.data, self.source = None, b""
        return table, replace(upload, options=options)

    @contextmanager
    def hinting(self) -> Iterator[None]:
        """Explain the refusal of a one-line file: curl -d drops line breaks, and @ gets lost."""
        try:
            yield
        except InputError as error:
            if isinstance(self.data, bytes) and _ONE_LINE.fullmatch(self.data):
                hint = "It came as one line: with curl, use -F data=@FILE or --data-binary @FILE."
                raise type(error)(error.code, f"{error.detail} {hint}") from None
            raise


def open_envelope(
    file: IO[bytes], content_type: str, query: dict[str, Any], limits: Limits, of_job: bool = False
) -> Envelope:
    """Go by the content, since `curl -d` calls every body a form. `query` holds read options."""
    kind, parameters = parse_options_header(content_type)
    parts: dict[str, bytes] = {}
    file_name = None
    if kind == b"multipart/form-data":
        known = _JOB_PARTS if of_job else _PARTS
        parts, file_name = _split_parts(file, parameters.get(b"boundary"), known, _TABLE_ADVICE)
        fields = _parse_spec_part(parts.get("spec", b""), limits)
        if "data" in fields and "data" in parts:
            raise InputError("invalid_spec", "data: It is both a part and in the spec. Keep one.")
        source = parts.get("data", parts.get("spec", b""))
        data = fields.pop("data", parts.get("data"))
    elif (found := _find_spec(body := file.read(), limits)) is not None:
        source, data, fields = body, found.pop("data", None), found
    else:
        source, data, fields = body, body, {}
    if query:
        if fields.get("read"):
            raise InputError(
                "invalid_spec", "read: Options are both in the query and in the spec. Keep one."
            )
        fields["read"] = query
    return Envelope(data, fields, source, parts.get("like"), file_name)


def only_part(file: IO[bytes], content_type: str, names: tuple[str, ...]) -> bytes:
    """The body or, if that is multipart, its one part."""
    kind, parameters = parse_options_header(content_type)
    if kind != b"multipart/form-data":
        return file.read()
    advice = f"Send one file as `{names[0]}`, or make it the whole body."
    parts, _ = _split_parts(file, parameters.get(b"boundary"), names, advice)
    if len(parts) != 1:
        raise InputError("unknown_part", f"The form has {len(parts)} fields. {advice}")
    return parts.popitem()[1]


def _find_spec(body: bytes, limits: Limits) -> dict[str, Any] | None:
    """The body as a spec with its data, or None if it is a file, which may be JSON too."""
    if not _OBJECT_START.match(body):
        return None
    try:
        found = parse_json(body, limits)
    except LimitError:
        raise
    except InputError:
        return None  # JSON Lines, or a fault that the file reader will point out.
    is_spec = (
        "data" in found
        or "dataset_id" in found
        or found.keys() <= Spec.model_fields.keys()
        or not (all(map(_is_column, found.values())) or _are_equally_long(found))
    )
    return found if is_spec else None


def _are_equally_long(found: dict[str, Any]) -> bool:
    """As are the columns of {column: values}, of which one may hold vectors."""
    lengths = {len(value) if isinstance(value, list) else 0 for value in found.values()}
    return len(found) > 1 and len(lengths) == 1 and 0 not in lengths


def _is_column(value: Any) -> bool:
    if isinstance(value, list):
        return not (value and isinstance(value[0], list | dict))
    return isinstance(value, dict)


def _parse_spec_part(text: bytes, limits: Limits) -> dict[str, Any]:
    try:
        fields = parse_json(text, limits) if text.strip() else {}
    except InputError as error:
        raise type(error)(error.code, f"spec: {error.detail}") from None
    if not isinstance(fields, dict):
        raise InputError("invalid_spec", 'spec: Write a JSON object, like {"truth": "species"}.')
    return fields


def _split_parts(
    file: IO[bytes], boundary: bytes | None, known: tuple[str, ...], advice: str
) -> tuple[dict[str, bytes], str | None]:
    """The parts, and the name of the file in `data`.

    The body is read in pieces, so that a large table is in memory only once.
    """
    parts: dict[str, bytes] = {}
    file_names: dict[str, bytes] = {}
    ended = []

    def keep(part: Field | File) -> None:
        name = (part.field_name or b"").decode(errors="replace")[:60]
        if name not in known:
            raise InputError(
                "unknown_part",
                f"There is no multipart field {name!r}.{suggestion(name, known)} {advice}",
            )
        if name in parts:
            raise InputError("repeated_part", f"The field `{name}` came twice. Send it once.")
        if isinstance(part, File):
            assert isinstance(part.file_object, io.BytesIO)
            parts[name] = part.file_object.getvalue()
            file_names[name] = part.file_name or b""
        else:
            parts[name] = part.value or b""

    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    in_memory = {"MAX_MEMORY_FILE_SIZE": size, "MAX_FIELD_SIZE": size}
    try:
        parser = FormParser(
            "multipart/form-data",
            keep,
            keep,
            lambda: ended.append(True),
            boundary,
            config=in_memory,
        )
        while piece := file.read(_PIECE_BYTES):
            parser.write(piece)
    except FormParserError:
        ended.clear()
    if not ended:
        raise MalformedError(
            "malformed_multipart",
            "The multipart body is damaged or cut short. Let your HTTP library write it, "
            "Content-Type and boundary included, as curl -F data=@FILE does.",
        )
    path = file_names.get("data", b"").decode(errors="replace")
    file_name = re.split(r"[/\\]", path)[-1].strip()[-MAX_NAME:]
    return parts, None if file_name in _NAMELESS else file_name
