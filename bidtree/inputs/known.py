"""Reads inputs as they were known at a moment, and records what a plan used and left out."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from bidtree.errors import MissingDataError
from bidtree.inputs.declarations import Input
from bidtree.market.calendar import ONE_DAY, day_of
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.hours import Hours
from bidtree.plant.plant_file import Plant
from bidtree.store.call_records import CallRecords, read_call_records
from bidtree.store.caveats import Caveat, caveat_frame
from bidtree.store.frames import Frames
from bidtree.store.lake import Lake
from bidtree.util.arrays import Bools


def late_input(name: str, cause: str, remedy: str) -> Caveat:
    plain_remedy = remedy.replace("`", "")  # pages and workbooks show it as plain text
    return Caveat("late_input", f"{name}: {cause}", f"{plain_remedy}. Then plan again")


@dataclass(frozen=True)
class Known:
    """The lake as it could be known at one moment, such as a gate closure."""

    lake: Lake
    as_of_utc: datetime

    def read(self, source: Input, /, first: date, last: date, *, hidden: bool = False, **equal: object) -> pd.DataFrame:
        """Returns those rows of `Lake.read` that were known at that moment."""
        last = min(last, source.published.newest_day(self.as_of_utc))
        return source.rows_known_by(self.lake.read(source.table, first, last, hidden=hidden, **equal), self.as_of_utc)

    def call_records(self, plant: Plant, first: date, last: date) -> CallRecords:
        """Returns the plant's own records of calls up to that moment, and GME's files that were published by then."""
        records = read_call_records(self.lake, plant, first, last, bid_for=day_of(self.as_of_utc) + ONE_DAY)
        until_utc = records.days["known_until_utc"]
        days = records.days.assign(known_until_utc=until_utc.mask(until_utc > self.as_of_utc, self.as_of_utc))
        return CallRecords(days, records.calls[records.calls["start_utc"] < self.as_of_utc])


@dataclass
class _Use:
    """How one input was used. It becomes a row of `day_inputs`."""

    file: str
    notes: list[str]
    late_cause: str
    newest_day: date | None = None
    simulated: bool = False


@dataclass(frozen=True)
class Inputs:
    """Reads the inputs of one plant and operating day, and records what was used and what was left out."""

    lake: Lake
    plant: Plant
    day: date
    as_of_utc: datetime | None = None  # by default, the DAM's gate closure
    caveats: list[Caveat] = field(default_factory=list)  # other than late inputs
    _uses: dict[Input, _Use] = field(default_factory=dict)
    _removed: list[tuple[Input, dict[str, object]]] = field(default_factory=list)

    @property
    def known(self) -> Known:
        return Known(self.lake, self.as_of_utc or gate_closure_utc(self.day))

    def read(self, source: Input, first: date, last: date) -> pd.DataFrame:
        """Returns the known rows of the plant's own series."""
        return self.known.read(source, first, last, hidden=False, **source.series(self.plant))

    def days_back(self, days: int) -> date:
        return self.day - timedelta(days=days)

    def record(self, source: Input, rows: pd.DataFrame, *notes: str, late_cause: str = "") -> None:
        """Records the rows that were used. For a late input, `late_cause` says what is missing and what stood in."""
        use = self._uses[source] = _Use("none", list(notes), late_cause)
        if rows.empty:
            return
        newest = int(rows["day"].to_numpy().argmax())
        use.file, use.newest_day = rows["source_file"].iloc[newest], rows["day"].iloc[newest]
        use.simulated = bool(rows["simulated"].any())
        if use.simulated:
            simulated, days = rows.loc[rows["simulated"], "day"].nunique(), rows["day"].nunique()
            use.notes.append("simulated" if simulated == days else f"{simulated} of {days} days are simulated")

    def record_fixed(self, source: Input, note: str) -> None:
        """Records that a value in the plant file replaces this input."""
        self._uses[source] = _Use("plant file", [note], late_cause="")

    def add_note(self, source: Input, note: str) -> None:
        self._uses[source].notes.append(note)

    def record_removed(self, source: Input, hours: Hours, removed: Bools, reason: str) -> None:
        """Records the hours that cleaning left out, with a row for each run of consecutive days."""
        if not removed.any():
            return
        days, counts = np.unique(hours.day[removed], return_counts=True)
        for run in np.split(np.arange(len(days)), np.flatnonzero(np.diff(days) > 1) + 1):
            first, last = hours.dates(days[run[[0, -1]]])
            row = {"first_day": first, "last_day": last, "hours": int(counts[run].sum()), "reason": reason}
            self._removed.append((source, row))

    def record_gaps(self, source: Input, hours: Hours, known: Bools) -> None:
        """Records the unknown hours that lie between known ones."""
        inside = (known.cumsum() > 0) & (known[::-1].cumsum()[::-1] > 0)
        self.record_removed(source, hours, inside & ~known, "no file covers it, so it is unknown")

    def is_late(self, source: Input, newest: date, due: date | None = None) -> bool:
        """Returns whether the newest day is older than is due. Refuses one that is later than the plant allows."""
        late_days = ((due or self.days_back(source.due_days_back)) - newest).days
        if late_days > (limit := self.plant.operation.max_input_age_days):
            raise self.missing(
                source,
                f"the newest day known at gate closure is {newest}, which is {late_days} days late, and "
                f"operation.max_input_age_days allows {limit}",
            )
        return late_days > 0

    def missing(self, source: Input, cause: str) -> MissingDataError:
        name, remedy = self.plant.name, source.remedy
        if kind := source.simulated_by:
            days = f"--from {self.days_back(365)} --to {self.day}"
            remedy += f", or make a labelled stand-in with `bidtree simulate {kind} --plant {name} {days}`"
        return MissingDataError(f"{name}, {self.day}: {source.table}: {cause}. {remedy}.")

    @property
    def late(self) -> list[Caveat]:
        causes = {source: use.late_cause for source, use in self._uses.items() if use.late_cause}
        return [late_input(source.table, cause, source.remedy) for source, cause in causes.items()]

    @property
    def simulated(self) -> bool:
        return any(use.simulated for use in self._uses.values())

    def may_use(self, rows: pd.DataFrame) -> Bools:
        """Returns which rows of an optional input to use: simulated ones only if the plan is simulated anyway."""
        return np.asarray(~rows["simulated"].to_numpy(bool) | self.simulated)

    def frames(self) -> Frames:
        """Returns the tables `day_inputs`, `day_caveats` and `cleaning`."""
        used = [
            {
                "input": source.table,
                "source": use.file,
                "newest_day": use.newest_day,
                "age_days": (self.day - use.newest_day).days if use.newest_day else None,
                "simulated": use.simulated,
                "late": bool(use.late_cause),
                "note": "\n".join(filter(None, [use.late_cause, "; ".join(use.notes)])),
            }
            for source, use in self._uses.items()
        ]
        removed = [
            {"input": source.table, **row, "simulated": self._uses[source].simulated} for source, row in self._removed
        ]
        return {
            "day_inputs": pd.DataFrame(used),
            "day_caveats": caveat_frame([*self.late, *self.caveats]).assign(simulated=self.simulated),
            "cleaning": pd.DataFrame(removed),
        }
