"""Records which inputs a day's plan used, how old they were, and what was left out."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bidtree.errors import MissingDataError
from bidtree.market.hours import Hours
from bidtree.plant.plant_file import Plant
from bidtree.store.frames import Frames
from bidtree.store.lake import Lake
from bidtree.util.arrays import Bools

_HOW_TO_GET = {
    "dam_prices": "Ingest GME's MGP prices (a yearly workbook or daily XML) with `bidtree ingest`",
    "gas_prices": "Ingest GME's MGP-GAS workbook with `bidtree ingest`, or set fuel.price_eur_mwh in the plant file",
    "asm_accepted": "Ingest GME's MSD and MB public offers or the plant's accepted quantities with `bidtree ingest`",
    "pv_forecast": "Ingest the plant's PV forecast with `bidtree ingest`",
    "heat_demand": "Ingest the plant's heat demand with `bidtree ingest`",
}
_SIMULATED_BY = {"asm_accepted": "asm", "pv_forecast": "pv", "heat_demand": "heat"}


@dataclass(frozen=True)
class Inputs:
    """Reads the lake for one plant and operating day, and keeps the account."""

    lake: Lake
    plant: Plant
    day: date
    _used: list[dict[str, object]] = field(default_factory=list)
    _removed: list[dict[str, object]] = field(default_factory=list)

    def days_back(self, days: int) -> date:
        return self.day - timedelta(days=days)

    def record(self, name: str, rows: pd.DataFrame, note: str, *, late: bool = False) -> None:
        """`rows` are the input's rows that were used; they need `day` and their provenance."""
        if rows.empty:
            self.record_without_rows(name, "none", note, late=late)
            return
        newest = rows.iloc[int(rows["day"].to_numpy().argmax())]
        simulated_days, days = rows.loc[rows["simulated"], "day"].nunique(), rows["day"].nunique()
        if simulated_days:
            note += "; simulated" if simulated_days == days else f"; {simulated_days} of {days} days are simulated"
        self.record_without_rows(name, newest["source_file"], note, late=late)
        age_days = (self.day - newest["day"]).days
        self._used[-1].update(newest_day=newest["day"], age_days=age_days, simulated=simulated_days > 0)

    def record_without_rows(self, name: str, source: str, note: str, *, late: bool = False) -> None:
        undated = {"newest_day": None, "age_days": None, "simulated": False}
        self._used.append({"input": name, "source": source, **undated, "late": late, "note": note})

    def add_note(self, name: str, note: str) -> None:
        row = next(row for row in self._used if row["input"] == name)
        row["note"] = f"{row['note']}; {note}"

    def remove(self, name: str, hours: Hours, removed: Bools, reason: str) -> None:
        """Note the hours that cleaning left out, a row for each run of days."""
        days, counts = np.unique(hours.day[removed], return_counts=True)
        for run in np.split(np.arange(len(days)), np.flatnonzero(np.diff(days) > 1) + 1) if len(days) else []:
            first, last = hours.dates(days[run[[0, -1]]])
            span = {"first_day": first, "last_day": last, "hours": int(counts[run].sum())}
            self._removed.append({"input": name, **span, "reason": reason})

    def remove_gaps(self, name: str, hours: Hours, known: Bools) -> None:
        """Note the unknown hours that lie between known ones."""
        inside = (known.cumsum() > 0) & (known[::-1].cumsum()[::-1] > 0)
        self.remove(name, hours, inside & ~known, "no file covers it, so it is unknown")

    def is_late(self, name: str, newest: date, due: date) -> bool:
        """Whether the newest day is before the one that is due. Refuses if it is later than the plant allows."""
        late_days, limit = (due - newest).days, self.plant.operation.max_input_age_days
        if late_days > limit:
            raise self.missing(
                name,
                f"the newest day known at gate closure is {newest}, which is {late_days} days late, and "
                f"operation.max_input_age_days allows {limit}",
            )
        return late_days > 0

    def missing(self, name: str, cause: str) -> MissingDataError:
        remedy = _HOW_TO_GET[name]
        if kind := _SIMULATED_BY.get(name):
            days = f"--from {self.days_back(365)} --to {self.day}"
            remedy += f", or make a labelled stand-in with `bidtree simulate {kind} --plant {self.plant.name} {days}`"
        return MissingDataError(f"{self.plant.name}, {self.day}: {name}: {cause}. {remedy}.")

    @property
    def simulated(self) -> bool:
        return any(row["simulated"] for row in self._used)

    def as_real_as_the_rest(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Of rows that a plan can do without, the simulated ones are not worth making a real plan simulated."""
        return rows if self.simulated else rows[~rows["simulated"]]

    def frames(self) -> Frames:
        simulated = {row["input"]: row["simulated"] for row in self._used}
        removed = [{**row, "simulated": simulated.get(row["input"], False)} for row in self._removed]
        return {"day_inputs": pd.DataFrame(self._used), "cleaning": pd.DataFrame(removed)}
