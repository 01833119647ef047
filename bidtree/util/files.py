"""Writes files so that a crash leaves the old one or the new one, and reads JSON that may be gzipped."""

import errno
import gzip
import json
import os
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from time import sleep
from typing import Any, TypeVar

from tenacity import Retrying, retry_if_exception, stop_after_attempt, wait_fixed

from bidtree.errors import InputError, OutdatedFileError

Notes = TypeVar("Notes", list[Any], dict[str, Any])

# What Windows, and its shares when mounted elsewhere, answer for a file that another program has open.
_IN_USE = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY)
_PAUSE_S = 0.25
_BRIEF_WAIT_S = 1.0  # a virus scanner has let go by then, and a person is not worth waiting for
QUERY_WAIT_S = 60.0  # for the lake's files, which a query holds while it runs, and a run cannot do without


def _is_in_use(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in _IN_USE


def retry_while_in_use(act: Callable[[], object], patience_s: float = _BRIEF_WAIT_S) -> None:
    """Repeats the action for as long as it fails on a file that is in use, up to `patience_s`."""
    stop = stop_after_attempt(1 + round(patience_s / _PAUSE_S))
    Retrying(sleep, stop, wait_fixed(_PAUSE_S), retry_if_exception(_is_in_use), reraise=True)(act)


@contextmanager
def outdated_if_in_use(path: Path) -> Iterator[None]:
    """Names `path` if the block cannot replace or remove it. The system's own error would name a scratch file."""
    try:
        yield
    except OSError as error:
        if not _is_in_use(error):
            raise
        raise OutdatedFileError(
            f"{path} is OUT OF DATE: it cannot be replaced ({error.strerror}). "
            "Close it if it is open in Excel or another program; else check its permissions."
        ) from None


def write_all(writes: Iterable[Callable[[], object]], on_fault: Callable[[str], object] = lambda _: None) -> None:
    """Does every write, and then names the files that were in use. `on_fault` gets the names so far, after each."""
    faults = []
    for write in writes:
        try:
            write()
        except OutdatedFileError as fault:
            faults.append(str(fault))
            on_fault("\n".join(faults))
    if faults:
        raise OutdatedFileError("\n".join(faults))


@contextmanager
def replacing(path: Path, patience_s: float = _BRIEF_WAIT_S) -> Iterator[Path]:
    """Yields a scratch path beside `path`, and renames it into place if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        with outdated_if_in_use(path):
            retry_while_in_use(partial(scratch.replace, path), patience_s)
    except BaseException:
        scratch.unlink(missing_ok=True)
        raise


def write_bytes(path: Path, content: bytes) -> None:
    """Replaces a file. One that is in use, but has this content already, is no fault."""
    try:
        with replacing(path) as scratch:
            scratch.write_bytes(content)
    except OutdatedFileError:
        with suppress(OSError):
            if path.read_bytes() == content:
                return
        raise


def remove(path: Path) -> None:
    with outdated_if_in_use(path):
        retry_while_in_use(partial(path.unlink, missing_ok=True))


def printable(name: object) -> str:
    """Replaces what cannot be printed: a file's name may hold bytes that are not text, or control characters."""
    return "".join(letter if letter.isprintable() else "?" for letter in str(name))


def write_json(path: Path, content: Any) -> None:
    """Writes JSON, gzipped if the name ends in .gz."""
    text = json.dumps(content, allow_nan=False).encode()
    write_bytes(path, gzip.compress(text, compresslevel=5, mtime=0) if path.suffix == ".gz" else text)


def read_json(path: Path) -> Any:
    try:
        content = path.read_bytes()
        return json.loads(gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}, column {error.colno}: not JSON: {error.msg}") from None
    except (OSError, EOFError, UnicodeError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def read_notes(path: Path, kind: type[Notes]) -> Notes:
    """Reads a JSON list or object that bidtree can do without. It is empty if the file is missing or damaged."""
    with suppress(InputError):
        if isinstance(notes := read_json(path), kind):
            return notes
    return kind()
