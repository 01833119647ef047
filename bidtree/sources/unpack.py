"""Finds the files in folders, in zips inside zips, and in the zip inside a reply of GME's API.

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
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from bidtree.errors import InputError
from bidtree.sources import limits
from bidtree.sources.limits import LimitError
from bidtree.util.files import printable

_HEAD_BYTES = 16_384
_CLUTTER = re.compile(r"\.(?!\.?$).*|~\$.*|__MACOSX|Thumbs\.db|desktop\.ini|.*\.(crdownload|part)", re.IGNORECASE)
_REPLY = re.compile(rb'\W*\{.*"contentresponse"\s*:', re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Member:
    """A file that is no archive."""

    path: str  # the outer file's name, followed by the path inside it: "a.zip/b.zip/c.xml"
    size: int
    head: bytes
    stream: IO[bytes]

    @property
    def file_name(self) -> str:
        return self.path.rpartition("/")[2]

    def read_whole(self) -> bytes:
        limits.check_size(self.size, limits.TABLE_BYTES, "a table")
        return self.stream.read()


def files_under(path: Path) -> list[Path]:
    """Returns the files oldest first, so that of two files with the same day the newer one wins."""
    if not path.is_dir():
        return [path]
    found = [file for file in path.rglob("*") if file.is_file() and not is_clutter(file.relative_to(path).parts)]
    return sorted(found, key=lambda file: (file.stat().st_mtime_ns, file))


def is_clutter(parts: Iterable[str]) -> bool:
    """Tells whether a path is hidden, an unfinished download, or one that Excel or the system keeps for itself."""
    return any(map(_CLUTTER.fullmatch, parts))


@dataclass
class Unpacker:
    """Calls `read` with each member of one file, and counts what it unpacks against the limits."""

    file: Path
    read: Callable[[Member], None]
    refusals: list[tuple[str, str]] = field(default_factory=list)  # a member's path inside the file, and the cause
    _unpacked_bytes: int = 0
    _member_count: int = 0

    def walk(self, stream: IO[bytes], size: int, inner_path: str = "", depth: int = 0) -> None:
        limits.check_size(size, limits.FILE_BYTES, "a file")
        member = Member(printable(self.file.name + inner_path), size, stream.read(_HEAD_BYTES), stream)
        stream.seek(0)
        if _REPLY.match(member.head):
            content = _reply_content(member.read_whole())
            self.walk(io.BytesIO(content), len(content), inner_path, depth)
        elif member.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with _seekable(stream) as copy, _naming_damage(), zipfile.ZipFile(copy) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    copy.seek(0)
                    self.read(Member(member.path, size, member.head, copy))
                else:
                    self._walk_archive(archive, inner_path, depth + 1)
        else:
            self.read(member)

    def _walk_archive(self, archive: zipfile.ZipFile, inner_path: str, depth: int) -> None:
        self._count(archive.infolist(), depth)
        entries = [entry for entry in archive.infolist() if not (entry.is_dir() or is_clutter(_parts(entry)))]
        if not entries:
            raise InputError("is an empty archive")
        for entry in sorted(entries, key=lambda entry: (entry.date_time, entry.filename)):
            try:
                _check_entry(entry)
                with _naming_damage(), archive.open(entry) as stream:
                    self.walk(stream, entry.file_size, f"{inner_path}/{entry.filename}", depth)
            except LimitError:
                raise
            except InputError as fault:
                self.refusals.append((f"{inner_path}/{entry.filename}", str(fault)))

    def _count(self, entries: list[zipfile.ZipInfo], depth: int) -> None:
        """Declared sizes can be trusted: zipfile stops reading a member at its declared size."""
        self._member_count += len(entries)
        self._unpacked_bytes += sum(entry.file_size for entry in entries)
        expanded_bytes = max(limits.EXPANSION * self.file.stat().st_size, limits.EXPANSION_FREE_BYTES)
        if depth > limits.ARCHIVE_DEPTH:
            raise LimitError(f"has archives nested deeper than the limit of {limits.ARCHIVE_DEPTH}")
        if self._member_count > limits.ARCHIVE_MEMBERS:
            raise LimitError(f"has more members than the limit of {limits.ARCHIVE_MEMBERS:,}")
        if self._unpacked_bytes > min(limits.ARCHIVE_BYTES, expanded_bytes):
            raise LimitError(
                f"expands to {self._unpacked_bytes / limits.MB:,.0f} MB, above the limit of "
                f"{limits.EXPANSION} times its size or {limits.ARCHIVE_BYTES / limits.MB:,.0f} MB"
            )


def _parts(entry: zipfile.ZipInfo) -> list[str]:
    return re.split(r"[/\\]", entry.filename)


def _check_entry(entry: zipfile.ZipInfo) -> None:
    if ".." in _parts(entry) or re.match(r"[/\\]|[A-Za-z]:", entry.filename):
        raise InputError("has a path that leads out of its archive")
    if entry.flag_bits & 1:
        raise InputError("is protected by a password; unpack it first")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others inflate without bound
        raise InputError("is packed by a method other than deflate; unpack it first")


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(f"is a damaged zip ({error or 'it ends early'}); download it again") from None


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
