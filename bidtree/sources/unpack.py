"""From paths to the files inside them: folders, zips inside zips, and the zip inside a reply of GME's API.

A member's name is only ever a label. Nothing is extracted under it.
"""

import base64
import io
import json
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from bidtree.errors import InputError
from bidtree.sources import limits
from bidtree.sources.limits import LimitError

HEAD_BYTES = 16_384
_CLUTTER = re.compile(r"\.(?!\.?$).*|~\$.*|__MACOSX|Thumbs\.db|desktop\.ini|.*\.(crdownload|part)", re.IGNORECASE)
_REPLY = re.compile(rb'\W*\{.*"contentresponse"\s*:', re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Member:
    """A file that is no archive. Its stream is open until the next member is asked for."""

    inner_path: str  # "" for the file itself, else "/a.zip/b.xml"
    size: int
    head: bytes
    stream: IO[bytes]


@dataclass(frozen=True)
class Unreadable:
    inner_path: str
    cause: str


def files_under(path: Path) -> list[Path]:
    """Oldest first, so that of two files with the same day the newer one wins."""
    if not path.is_dir():
        return [path]
    found = [file for file in path.rglob("*") if file.is_file() and not _is_clutter(file.relative_to(path).parts)]
    return sorted(found, key=lambda file: (file.stat().st_mtime_ns, file))


def _is_clutter(parts: tuple[str, ...]) -> bool:
    return any(_CLUTTER.fullmatch(part) for part in parts)


@contextmanager
def zip_faults() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(f"is a damaged zip ({error or 'it ends early'}); download it again") from None


class Unpacker:
    """Walks one file, and counts what it unpacks against the caps."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._unpacked_bytes = 0
        self._members = 0

    def members(self, stream: IO[bytes]) -> Iterator[Member | Unreadable]:
        limits.check_size(self._size, limits.FILE_BYTES, "a file")
        return self._walk(stream, "", self._size, 0)

    def _walk(self, stream: IO[bytes], inner_path: str, size: int, depth: int) -> Iterator[Member | Unreadable]:
        head = stream.read(HEAD_BYTES)
        stream.seek(0)
        if _REPLY.match(head):
            limits.check_size(size, limits.TABLE_BYTES, "an API reply")
            content = _reply_content(stream.read())
            yield from self._walk(io.BytesIO(content), inner_path, len(content), depth)
        elif not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield Member(inner_path, size, head, stream)
        else:
            with _seekable(stream) as copy, zip_faults(), zipfile.ZipFile(copy) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    copy.seek(0)
                    yield Member(inner_path, size, head, copy)
                else:
                    yield from self._archive(archive, inner_path, depth + 1)

    def _archive(self, archive: zipfile.ZipFile, inner_path: str, depth: int) -> Iterator[Member | Unreadable]:
        self._count(archive.infolist(), depth)
        entries = [entry for entry in archive.infolist() if not (entry.is_dir() or _is_clutter(_parts(entry)))]
        if not entries:
            raise InputError("is an empty archive")
        for entry in sorted(entries, key=lambda entry: (entry.date_time, entry.filename)):
            name = f"{inner_path}/{entry.filename}"
            try:
                _check_entry(entry)
                with zip_faults(), archive.open(entry) as stream:
                    yield from self._walk(stream, name, entry.file_size, depth)
            except LimitError:
                raise
            except InputError as fault:
                yield Unreadable(name, str(fault))

    def _count(self, entries: list[zipfile.ZipInfo], depth: int) -> None:
        """Declared sizes can be trusted: zipfile stops reading a member at its declared size."""
        self._members += len(entries)
        self._unpacked_bytes += sum(entry.file_size for entry in entries)
        allowed = min(limits.ARCHIVE_BYTES, max(limits.EXPANSION * self._size, limits.EXPANSION_FREE_BYTES))
        if depth > limits.ARCHIVE_DEPTH:
            raise LimitError(f"has archives nested deeper than the limit of {limits.ARCHIVE_DEPTH}")
        if self._members > limits.ARCHIVE_MEMBERS:
            raise LimitError(f"has more members than the limit of {limits.ARCHIVE_MEMBERS:,}")
        if self._unpacked_bytes > allowed:
            raise LimitError(
                f"expands to {self._unpacked_bytes / limits.MB:,.0f} MB, above the limit of "
                f"{limits.EXPANSION} times its size or {limits.ARCHIVE_BYTES / limits.MB:,.0f} MB"
            )


def _parts(entry: zipfile.ZipInfo) -> tuple[str, ...]:
    return PurePosixPath(entry.filename.replace("\\", "/")).parts


def _check_entry(entry: zipfile.ZipInfo) -> None:
    if ".." in _parts(entry) or re.match(r"[/\\]|[A-Za-z]:", entry.filename):
        raise InputError("has a path that leads out of its archive")
    if entry.flag_bits & 1:
        raise InputError("is protected by a password; unpack it first")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others inflate without bound
        raise InputError("is packed by a method other than deflate; unpack it first")
    limits.check_size(entry.file_size, limits.FILE_BYTES, "a file")


@contextmanager
def _seekable(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """Seeking back in a zip's member inflates it again from its start, so an inner archive is copied out."""
    if not isinstance(stream, zipfile.ZipExtFile):
        yield stream
        return
    with tempfile.SpooledTemporaryFile(32 * limits.MB) as copy:
        shutil.copyfileobj(stream, copy)
        yield copy


def _reply_content(reply: bytes) -> bytes:
    try:
        fields = {key.lower(): value for key, value in json.loads(reply).items()}
        content = base64.b64decode(fields["contentresponse"] or "")
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise InputError("is a damaged reply of GME's API") from None
    if not content:
        raise InputError(f"is a reply of GME's API without data ({fields.get('resultrequest') or 'no reason given'})")
    return content
