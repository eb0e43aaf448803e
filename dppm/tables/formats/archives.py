"""gzip and zip, unpacked within the limit on bytes."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator

from dppm.tables.limits import Limits
from dppm.tables.unsupported import damaged, unsupported
from dppm.tables.wording import quote_all

GZIP = b"\x1f\x8b"
ZIP = b"PK\x03\x04"

_CHUNK = 2**20
_KEPT_ON_TRUST = 16 * _CHUNK
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_FAULTS = (OSError, EOFError, ValueError, RuntimeError, OverflowError)
_ZIP_FAULTS = (*_FAULTS, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def gunzip(content: bytes, limits: Limits) -> bytes:
    """A large file is measured first and unpacked second, so that a bomb takes no memory."""
    size, kept = 0, []
    for chunk in _chunks(content):
        size += len(chunk)
        limits.check_bytes(size, "The file, once decompressed,")
        if size <= _KEPT_ON_TRUST:
            kept.append(chunk)
    if size <= _KEPT_ON_TRUST:
        return b"".join(kept)
    whole = io.BytesIO()
    whole.writelines(_chunks(content))
    return whole.getvalue()


def _chunks(content: bytes) -> Iterator[bytes]:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            while chunk := file.read(_CHUNK):
                yield chunk
    except (*_FAULTS, zlib.error) as error:
        raise damaged("gzip file", error) from None


def open_zip(content: bytes, limits: Limits) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except _ZIP_FAULTS as error:
        raise damaged("workbook or zip file", error) from None
    size = sum(member.file_size for member in archive.infolist())
    limits.check_bytes(size, "The file, once decompressed,")
    return archive


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not _WORKBOOK_PARTS.isdisjoint(name.lower() for name in archive.namelist())


def is_sparse_matrix(archive: zipfile.ZipFile) -> bool:
    return {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist())


def only_member(archive: zipfile.ZipFile) -> bytes:
    members = [
        member
        for member in archive.infolist()
        if not member.filename.endswith(("/", ".DS_Store"))
        and not member.filename.startswith("__MACOSX/")
    ]
    names = [member.filename for member in members]
    if "[Content_Types].xml" in names:
        raise unsupported("a Word or PowerPoint document")
    if len(members) != 1:
        raise unsupported(
            f"a zip archive of {quote_all(names) or 'nothing'}", "Send one table by itself."
        )
    return read_member(archive, members[0])


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.flag_bits & 1 or member.compress_type not in (0, zipfile.ZIP_DEFLATED):
        raise unsupported("an encrypted or unusually compressed zip archive", "Unpack it first.")
    try:
        with archive.open(member) as file:
            # Asking for the declared size bounds the work if the declaration is false.
            return file.read(member.file_size + 1)
    except _ZIP_FAULTS as error:
        raise damaged("zip file", error) from None
