"""A dataset's replies under raw/SERVICE/DATASET/, and the days that need no asking for.

A reply waits in .new/ until it is ingested, and each day that it settles leaves a mark in .kept/, so that a fetch
that is stopped at any point resumes without asking twice.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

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

    def mark_asked(self, days: Sequence[date]) -> None:
        self._mark(".asked", days)

    def was_asked_lately(self, day: date) -> bool:
        return self._is_marked_lately(".asked", day)

    def mark_given_up(self, lane: str) -> None:
        self._mark(".given-up", [lane])

    def was_given_up_lately(self, lane: str) -> bool:
        return self._is_marked_lately(".given-up", lane)

    def done_days(self, first: date, last: date) -> set[date]:
        """The days that need no asking for. Offers count whether they came from the API or from the user."""
        if market := self.dataset.market:
            rows = self.home.lake.read("asm_days", first, last, hidden=True, origin="gme", market=market)
            return set(rows.loc[rows["lists_units"] & ~rows["needs_reingesting"] & ~rows["simulated"], "day"])
        kept = {day for day in days_between(first, last) if (self.folder / ".kept" / str(day)).exists()}
        return kept and kept - self._incomplete_days(min(kept), max(kept))

    def _incomplete_days(self, first: date, last: date) -> set[date]:
        """Days that lack a period, a plant's zone, or a series that the service gave for a day nearby."""
        if not (table := self.dataset.table):
            return set()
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

    def take_in(self, timeout_s: float) -> Iterator[Outcome]:
        if any((self.folder / ".new").glob("*.json")):
            with self.home.lake.lock(f"take-in-{self.service}-{self.dataset.name}").acquire(timeout=timeout_s):
                for path in sorted((self.folder / ".new").glob("*.json")):
                    yield from self._take_in(path)

    def _take_in(self, path: Path) -> list[Outcome]:
        """A reply that is refused settles no day, and is set aside in .refused/."""
        outcomes = ingest(self.home, [path])
        if any(outcome.error for outcome in outcomes):
            target = self.folder / ".refused" / path.name
        else:
            target = self.folder / path.name
            notes = self._settle(path, {day for outcome in outcomes for day in outcome.days})
            outcomes[-1:] = [outcome.with_notes(notes) for outcome in outcomes[-1:]]
        target.parent.mkdir(exist_ok=True)
        path.replace(target)
        return [
            replace(outcome, file=str(target), error=outcome.error and outcome.error.replace(str(path), str(target)))
            for outcome in outcomes
        ]

    def _settle(self, path: Path, given: set[date]) -> list[str]:
        """Marks the days that are done, and says which are not there."""
        first, last = map(date.fromisoformat, path.stem.split("_")[-2:])
        fetched = day_of(datetime.fromtimestamp(path.stat().st_mtime, UTC))
        newest, asked = max(given, default=date.min), days_between(first, last)
        lacking = [day for day in asked if day not in given and not (self.dataset.skips_days and day < newest)]
        partial = sorted(self._incomplete_days(first, last) & given)
        final = fetched - timedelta(days=self.dataset.final_after_days)
        self._mark(".kept", [day for day in asked if day <= final and day not in (*lacking, *partial)])
        kinds = {"lacks": lacking, "has only part of": partial}
        return [f"the reply {words} {some_days(days)}: to be asked for again" for words, days in kinds.items() if days]

    def _mark(self, kind: str, names: Sequence[object]) -> None:
        (self.folder / kind).mkdir(parents=True, exist_ok=True)
        for name in names:
            (self.folder / kind / str(name)).touch()

    def _is_marked_lately(self, kind: str, name: object) -> bool:
        mark = self.folder / kind / str(name)
        return mark.exists() and time.time() - mark.stat().st_mtime < _LATELY_S
