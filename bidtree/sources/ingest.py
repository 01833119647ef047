"""Reads files and stores their rows. Each file, and each member of an archive, is taken whole or refused whole."""

import dataclasses
import hashlib
import math
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from bidtree.errors import InputError
from bidtree.sources.batch import Effect, Traced, Writer
from bidtree.sources.own.columns import Plants
from bidtree.sources.reading import WARNING, Reading
from bidtree.sources.recognise import read_member
from bidtree.sources.unpack import Unpacker, Unreadable, files_under
from bidtree.store.home import Home
from bidtree.util.files import printable
from bidtree.util.progress import Progress, silent

_BATCH_ROWS = 300_000
_SHOWN_NOTES = 5


class IngestionTimeoutError(Exception):
    """The deadline passed. Nothing is stored of the file that was being read."""


@dataclass(frozen=True)
class Outcome:
    """What became of a file. An archive has one for each kind that it held, and one for each refused member."""

    file: str  # the path as given, followed by a refused member's path inside it
    kind: str = "refused"
    rows: dict[str, int] = field(default_factory=dict)  # by table
    error: str | None = None  # starts with `file`
    notes: tuple[str, ...] = ()  # what the user should know of a file that was taken
    simulated: bool = False
    days: tuple[date, ...] = ()  # those that the file covers, in order
    effect: Effect = field(default_factory=Effect)

    @property
    def changed(self) -> int:
        """How many stored values the file changed or removed."""
        return self.effect.changed

    def with_notes(self, notes: Iterable[str]) -> "Outcome":
        return dataclasses.replace(self, notes=(*self.notes, *notes))

    @classmethod
    def refusal(cls, file: str, cause: object) -> "Outcome":
        return cls(file, error=f"{file}: {cause}")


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
    """Read files and folders into the lake. `plant` owns the user's own tables among them.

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
        known, faults = home.plants()
        plants = Plants(known, home.plant(plant), (), table) if plant else Plants(known, None, faults, table)
    except InputError as fault:
        return [Outcome.refusal(printable(file), fault) for file in files]
    pending: list[Traced] = []
    pending_rows, writer = 0, Writer(home.lake, replace)
    for number, file in enumerate(files, 1):
        progress(f"Reading {printable(file.name)} ({number} of {len(files)})")
        try:
            results, blocks = _read_file(file, plants, progress, deadline_s)
        except (InputError, OSError) as fault:
            results, blocks = [Outcome.refusal(printable(file), getattr(fault, "strerror", None) or fault)], []
        outcomes += results
        pending += blocks
        pending_rows += sum(len(traced.block) for traced in blocks)
        if pending_rows > _BATCH_ROWS or number == len(files):
            warnings = [f"{WARNING}{warning}" for warning in writer.store(pending)]
            outcomes[-1:] = [last.with_notes(warnings) for last in outcomes[-1:]]
            pending, pending_rows = [], 0
    return [each.with_notes(_effect_notes(each.effect)) for each in outcomes]


def _effect_notes(effect: Effect) -> list[str]:
    def values(count: int) -> str:
        return f"{count:,} stored value{'' if count == 1 else 's'}"

    notes = [f"changed {values(effect.changed)}"] if effect.met else []
    if effect.kept:
        notes.append(f"kept {values(effect.kept)} of its days that it does not give; --replace would drop them")
    return notes


def _read_file(path: Path, plants: Plants, progress: Progress, deadline_s: float) -> tuple[list[Outcome], list[Traced]]:
    if not path.is_file():
        raise InputError("is not a file" if path.exists() else "does not exist")
    readings: list[tuple[str, Reading]] = []
    refusals = []
    with path.open("rb") as stream:
        for number, member in enumerate(Unpacker(path.stat().st_size).members(stream), 1):
            if time.monotonic() > deadline_s:
                raise IngestionTimeoutError
            try:
                if isinstance(member, Unreadable):
                    raise InputError(member.cause)
                if member.inner_path and (number % 500 == 0 or member.size > 20_000_000):
                    progress(f"Reading {printable(path.name + member.inner_path)}")
                name = printable(path.name + member.inner_path)
                readings.append((name, read_member(member, plants, name)))
            except InputError as fault:
                refusals.append(Outcome.refusal(printable(f"{path}{member.inner_path}"), fault))
        stream.seek(0)
        sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
    summaries = _summaries(printable(path), [reading for _, reading in readings])
    effects = {(summary.kind, summary.simulated): summary.effect for summary in summaries}
    blocks = [
        Traced(block, each.simulated, name, sha256, effects[each.kind, each.simulated])
        for name, each in readings
        for block in each.blocks
    ]
    return [*summaries, *refusals], blocks


def _summaries(file: str, readings: list[Reading]) -> list[Outcome]:
    outcomes = []
    for kind, simulated in dict.fromkeys((reading.kind, reading.simulated) for reading in readings):
        alike = [reading for reading in readings if (reading.kind, reading.simulated) == (kind, simulated)]
        rows: Counter[str] = Counter()
        for block in {block.identity: block for reading in alike for block in reading.blocks}.values():
            rows[block.table] += len(block)
        notes = list(dict.fromkeys(note for reading in alike for note in reading.notes))
        if len(notes) > _SHOWN_NOTES:
            notes.sort(key=lambda note: not note.startswith(WARNING))
            notes[_SHOWN_NOTES:] = [f"and {len(notes) - _SHOWN_NOTES} more notes"]
        days = sorted({block.day for reading in alike for block in reading.blocks})
        outcomes.append(Outcome(file, kind, dict(+rows), None, tuple(notes), simulated, tuple(days)))
    return outcomes
