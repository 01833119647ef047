"""Keeps a dataset's replies under raw/SERVICE/DATASET/, and knows which days are done.

A reply waits in .new/ until it is ingested, and each day that it completes gets a mark in .kept/. So a fetch that is
stopped at any point resumes without asking twice.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from bidtree.errors import DamagedFileError
from bidtree.market.calendar import day_of, days_between
from bidtree.sources.api_client import Dataset
from bidtree.sources.ingest import Outcome, ingest
from bidtree.sources.parsers.periods import periods_in
from bidtree.sources.reading import some_days
from bidtree.store.home import Home
from bidtree.store.tables import TABLES
from bidtree.util.files import write_bytes

_NEAR_DAYS = 7
_LATELY_S = 3600.0


@dataclass(frozen=True)
class Replies:
    home: Home
    service: str
    dataset: Dataset

    @property
    def folder(self) -> Path:
        return self.home.root / "raw" / self.service.lower() / self.dataset.name

    @property
    def _prefix(self) -> str:
        return f"{self.service}_{self.dataset.name}_"

    def put(self, days: Sequence[date], reply: bytes) -> None:
        write_bytes(self.folder / ".new" / f"{self._prefix}{days[0]}_{days[-1]}.json", reply)

    def mark(self, *names: str) -> None:
        """Leaves an empty file under each name, such as `.kept/2025-03-31`, for later runs to find."""
        for name in names:
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).touch()

    def is_marked_lately(self, name: str) -> bool:
        return (self.folder / name).exists() and time.time() - (self.folder / name).stat().st_mtime < _LATELY_S

    def done_days(self, first: date, last: date) -> set[date]:
        """Returns the days that need not be asked for. The user's own files of offers and intraday prices count."""
        with suppress(DamagedFileError):  # then no day is done, and storing the days again repairs the file
            if self.dataset.table == "intraday_prices":
                return set(days_between(first, last)) - self._incomplete_days(first, last)
            if market := self.dataset.market:
                rows = self.home.lake.read("asm_days", first, last, hidden=True, origin="gme", market=market)
                return set(rows.loc[~rows["needs_reingesting"] & ~rows["simulated"], "day"])
            if kept := {day for day in days_between(first, last) if (self.folder / ".kept" / str(day)).exists()}:
                return kept - self._incomplete_days(min(kept), max(kept))
        return set()

    def _incomplete_days(self, first: date, last: date) -> set[date]:
        """Returns the days that lack a period, a plant's zone, or a series that the service gave for a nearby day."""
        if not (table := self.dataset.table):
            return set()
        if table == "intraday_prices":  # only whole days of a zone are ever stored
            rows = self.home.lake.read(table, first, last, market=self.dataset.market, simulated=False)
            zones, zones_by_day = {plant.zone for plant in self.home.plants()[0]}, rows.groupby("day")["zone"]
            return set(days_between(first, last)) - {day for day, own in zones_by_day if zones <= set(own)}
        (key,), near = TABLES[table].series, timedelta(days=_NEAR_DAYS)
        rows = self.home.lake.read(table, first - near, last + near, simulated=False)
        counts = rows.groupby(["day", key, "minutes"]).size().rename("count").reset_index()
        whole = {(day, name) for day, name, minutes, count in counts.to_numpy() if count == periods_in(day, minutes)}
        plants, stored = self.home.plants()[0], set(counts["day"])
        if table == "dam_prices":  # GME's foreign zones come and go, so only the plants' count
            zones, given = {plant.price_zone for plant in plants}, {}
        else:
            zones = {plant.zone for plant in plants} if key == "zone" else set()
            given = rows[rows["source_file"].str.startswith(self._prefix)].groupby("day")[key].unique().to_dict()

        def is_whole(day: date) -> bool:
            nearby = {name for other in days_between(day - near, day + near) for name in given.get(other, ())}
            return day in stored and all((day, name) in whole for name in zones | nearby)

        return {day for day in days_between(first, last) if not is_whole(day)}

    def ingest_new(self, timeout_s: float) -> Iterator[Outcome]:
        if any((self.folder / ".new").glob("*.json")):
            with self.home.lake.lock(f"take-in-{self.service}-{self.dataset.name}").acquire(timeout=timeout_s):
                for path in sorted((self.folder / ".new").glob("*.json")):
                    yield from self._ingest(path)

    def _ingest(self, path: Path) -> list[Outcome]:
        """Ingests a reply and files it away. One that is refused completes no day, and goes to .refused/."""
        outcomes = ingest(self.home, [path])
        if any(outcome.error for outcome in outcomes):
            target = self.folder / ".refused" / path.name
        else:
            target = self.folder / path.name
            notes = self._mark_done_days(path, {day for outcome in outcomes for day in outcome.days})
            outcomes[-1:] = [outcome.with_notes(notes) for outcome in outcomes[-1:]]
        target.parent.mkdir(exist_ok=True)
        path.replace(target)
        # A refused member's name follows that of its file.
        return [replace(outcome, file=outcome.file.replace(str(path), str(target), 1)) for outcome in outcomes]

    def _mark_done_days(self, path: Path, given: set[date]) -> list[str]:
        """Returns notes on the days that the reply lacks, or gives in part."""
        first, last = map(date.fromisoformat, path.stem.split("_")[-2:])
        fetched = day_of(datetime.fromtimestamp(path.stat().st_mtime, UTC))
        newest, asked = max(given, default=date.min), days_between(first, last)
        lacking = [day for day in asked if day not in given and not (self.dataset.skips_days and day < newest)]
        partial = sorted(self._incomplete_days(first, last) & given)
        final = fetched - timedelta(days=self.dataset.final_after_days)
        self.mark(*(f".kept/{day}" for day in asked if day <= final and day not in (*lacking, *partial)))
        kinds = {"lacks": lacking, "has only part of": partial}
        return [f"the reply {words} {some_days(days)}: to be asked for again" for words, days in kinds.items() if days]
