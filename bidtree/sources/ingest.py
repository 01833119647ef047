"""Reads files and stores their rows. Each file, and each member of an archive, is taken whole or refused whole."""

import dataclasses
import hashlib
import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from bidtree.errors import InputError
from bidtree.market.gates import XBID
from bidtree.sources.batch import Effect, SourcedBlock, Writer
from bidtree.sources.own.columns import Context
from bidtree.sources.reading import Reading
from bidtree.sources.recognise import read_member
from bidtree.sources.unpack import Member, Unpacker, files_under
from bidtree.store.home import Home
from bidtree.util.files import printable
from bidtree.util.progress import Progress, silent

_BATCH_ROWS = 300_000
_SHOWN_NOTES = 5


class IngestionTimeoutError(Exception):
    """The deadline passed. Nothing is stored of the file that was being read."""


@dataclass(frozen=True)
class Outcome:
    """What became of a file. An archive has one for each kind of file that it held, and one for each refused member."""

    file: str  # the path as given, followed by a refused member's path inside it
    kind: str = "refused"
    rows: dict[str, int] = field(default_factory=dict)  # by table
    cause: str | None = None  # of a refusal
    notes: tuple[str, ...] = ()  # what the user should know of a file that was taken
    simulated: bool = False
    days: tuple[date, ...] = ()  # those that the file covers, in order
    effect: Effect = field(default_factory=Effect)

    @property
    def error(self) -> str | None:
        return None if self.cause is None else f"{self.file}: {self.cause}"

    def with_notes(self, notes: Iterable[str]) -> "Outcome":
        return dataclasses.replace(self, notes=(*self.notes, *notes))


def ingest(
    home: Home,
    paths: Iterable[str | Path],
    *,
    plant: str | None = None,
    table: str | None = None,
    replace: bool = False,
    progress: Progress = silent,
    deadline_s: float = math.inf,
) -> list[Outcome]:
    """Reads files and folders into the lake. `plant` owns the user's own tables among them.

    `table` says whether daily prices are of gas or of carbon, for files that do not. With `replace`, the files'
    days lose all that was stored of their series. Without it, a file changes only the values that it gives.
    `deadline_s` is by `time.monotonic`.
    """
    outcomes: list[Outcome] = []
    files: list[Path] = []
    for path in map(Path, paths):
        files += (found := files_under(path))
        if not found:
            outcomes.append(Outcome(printable(path), "empty folder", notes=("there are no files in it",)))
    try:
        plants, faults = home.plants()
        context = Context(plants, home.plant(plant), (), table) if plant else Context(plants, None, faults, table)
    except InputError as fault:
        return [Outcome(printable(file), cause=str(fault)) for file in files]
    pending: list[SourcedBlock] = []
    pending_rows, writer = 0, Writer(home.lake, replace)
    for number, file in enumerate(files, 1):
        progress(f"Reading {printable(file.name)} ({number} of {len(files)})")
        try:
            results, blocks = _read_file(file, context, progress, deadline_s)
            for sourced in filter(_is_of_xbid, blocks):
                writer.check_continuous_trades(sourced.block, sourced.simulated)
        except (InputError, OSError) as fault:
            results, blocks = [Outcome(printable(file), cause=str(getattr(fault, "strerror", None) or fault))], []
        outcomes += results
        pending += blocks
        pending_rows += sum(len(sourced.block) for sourced in blocks)
        # XBID's trades are stored at once, since the next file's are checked against them.
        if pending_rows > _BATCH_ROWS or number == len(files) or any(map(_is_of_xbid, blocks)):
            outcomes[-1] = outcomes[-1].with_notes(f"Warning: {warning}" for warning in writer.store(pending))
            pending, pending_rows = [], 0
    return [outcome.with_notes(outcome.effect.notes()) for outcome in outcomes]


def _is_of_xbid(sourced: SourcedBlock) -> bool:
    return sourced.block.key.get("market") == XBID


def _read_file(
    path: Path, context: Context, progress: Progress, deadline_s: float
) -> tuple[list[Outcome], list[SourcedBlock]]:
    if not path.is_file():
        raise InputError("is not a file" if path.exists() else "does not exist")
    readings: list[tuple[str, Reading]] = []

    def read(member: Member) -> None:
        if time.monotonic() > deadline_s:
            raise IngestionTimeoutError
        if "/" in member.path and (len(readings) % 500 == 499 or member.size > 20_000_000):
            progress(f"Reading {member.path}")
        readings.append((member.path, read_member(member, context)))

    unpacker = Unpacker(path, read)
    with path.open("rb") as stream:
        unpacker.walk(stream, path.stat().st_size)
        stream.seek(0)
        sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
    by_kind = defaultdict(list)
    for _, reading in readings:
        by_kind[reading.kind, reading.simulated].append(reading)
    summaries = {kind: _summary(printable(path), alike) for kind, alike in by_kind.items()}
    blocks = [
        SourcedBlock(block, reading.simulated, name, sha256, summaries[reading.kind, reading.simulated].effect)
        for name, reading in readings
        for block in reading.blocks
    ]
    refusals = [Outcome(printable(f"{path}{inner_path}"), cause=cause) for inner_path, cause in unpacker.refusals]
    return [*summaries.values(), *refusals], blocks


def _summary(file: str, readings: list[Reading]) -> Outcome:
    """Sums up a file's readings of one kind."""
    blocks = {block.identity: block for reading in readings for block in reading.blocks}.values()
    rows: Counter[str] = Counter()
    for block in blocks:
        rows[block.table] += len(block)
    warnings = [f"Warning: {warning}" for reading in readings for warning in reading.warnings]
    notes = list(dict.fromkeys([*warnings, *(note for reading in readings for note in reading.notes)]))
    if len(notes) > _SHOWN_NOTES:
        notes[_SHOWN_NOTES:] = [f"and {len(notes) - _SHOWN_NOTES} more notes"]
    rows_stored = {table: count for table, count in rows.items() if count}
    days = tuple(sorted({block.day for block in blocks}))
    return Outcome(file, readings[0].kind, rows_stored, None, tuple(notes), readings[0].simulated, days)
