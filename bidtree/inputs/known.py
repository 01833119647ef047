"""Records which inputs a day's plan used, how old they were, and what was left out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from bidtree.errors import MissingDataError
from bidtree.market.hours import Hours
from bidtree.market.rules import PUBLIC_OFFERS_DELAY_DAYS
from bidtree.plant.plant_file import Plant
from bidtree.store.caveats import Caveat, caveat_frame
from bidtree.store.frames import Frames
from bidtree.store.lake import Lake
from bidtree.util.arrays import Bools

GAS_QUIET_DAYS = 4  # so many days without a gas trade are normal
CARBON_QUIET_DAYS = 28  # auctions pause for up to four weeks over the new year
_HOW_TO_GET = {
    "dam_prices": "Ingest GME's MGP prices (a yearly workbook or daily XML) with `bidtree ingest`",
    "gas_prices": "Ingest GME's MGP-GAS workbook with `bidtree ingest`, or set fuel.price_eur_mwh in the plant file",
    "carbon_prices": "Ingest EEX's auction report with `bidtree ingest`, or set fuel.carbon_price_eur_t in the plant "
    "file; for a fuel that needs no allowances, set fuel.emission_t_mwh = 0",
    "own_price_forecast": "Ingest the plant's price forecast with `bidtree ingest`",
    "pv_output": "Ingest the plant's past PV forecasts and output with `bidtree ingest`",
    "state_at_midnight": "Ingest a table of the declared state with `bidtree ingest`",
    "look_ahead": "Wait a minute for the compiler",
    "asm_accepted": "Ingest GME's MSD and MB public offers or the plant's accepted quantities with `bidtree ingest`",
    "pv_forecast": "Ingest the plant's PV forecast with `bidtree ingest`",
    "heat_demand": "Ingest the plant's heat demand with `bidtree ingest`",
}
# How many days before the operating day an input's newest day may lie, before it is late.
DUE_DAYS_BACK = {
    "dam_prices": 1,
    "gas_prices": 1 + GAS_QUIET_DAYS,
    "carbon_prices": 1 + CARBON_QUIET_DAYS,
    "heat_demand": 0,
    "pv_forecast": 0,
}
# By origin. A night's run has the plant's records of two days before; GME's file can take an eighth day.
CALLS_DUE_DAYS_BACK = {"own": 2, "gme": 2 + PUBLIC_OFFERS_DELAY_DAYS}
_SIMULATED_BY = {"asm_accepted": "asm", "pv_forecast": "pv", "heat_demand": "heat"}


def late_caveats(rows: Iterable[Mapping[Any, Any]]) -> list[Caveat]:
    """One for each late input among rows of `day_inputs`: what is missing, and what stood in."""

    def cause(row: Mapping[Any, Any]) -> str:
        note = row["note"] if isinstance(row["note"], str) else ""
        return note.partition("\n")[0] or f"its data ends on {row['newest_day']}"

    return [
        Caveat("late_input", f"{row['input']}: {cause(row)}", _late_remedy(row["input"])) for row in rows if row["late"]
    ]


def _late_remedy(name: str) -> str:
    return f"{_HOW_TO_GET[name].replace('`', '')}. Then plan again"  # pages and workbooks show it as plain text


@dataclass(frozen=True)
class Inputs:
    """Reads the lake for one plant and operating day, and keeps the account."""

    lake: Lake
    plant: Plant
    day: date
    caveats: list[Caveat] = field(default_factory=list)  # other than late inputs
    _used: list[dict[str, object]] = field(default_factory=list)
    _removed: list[dict[str, object]] = field(default_factory=list)

    def days_back(self, days: int) -> date:
        return self.day - timedelta(days=days)

    def due(self, name: str) -> date:
        return self.days_back(DUE_DAYS_BACK[name])

    def record(self, name: str, rows: pd.DataFrame, note: str, *, late: bool = False) -> None:
        """`rows` are those that were used, with `day` and their provenance. If `late`, the first line says why."""
        if rows.empty:
            self.record_without_rows(name, "none", note, late=late)
            return
        newest = rows.iloc[int(rows["day"].to_numpy().argmax())]
        simulated_days, days = rows.loc[rows["simulated"], "day"].nunique(), rows["day"].nunique()
        if simulated_days:
            note += "\n" if late and "\n" not in note else "; "
            note += "simulated" if simulated_days == days else f"{simulated_days} of {days} days are simulated"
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
    def late(self) -> list[Caveat]:
        return late_caveats(self._used)

    @property
    def simulated(self) -> bool:
        return any(row["simulated"] for row in self._used)

    def as_real_as_the_rest(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Of rows that a plan can do without, the simulated ones are not worth making a real plan simulated."""
        return rows if self.simulated else rows[~rows["simulated"]]

    def frames(self) -> Frames:
        simulated = {row["input"]: row["simulated"] for row in self._used}
        removed = [{**row, "simulated": simulated.get(row["input"], False)} for row in self._removed]
        return {
            "day_inputs": pd.DataFrame(self._used),
            "day_caveats": caveat_frame(self.caveats).assign(simulated=self.simulated),
            "cleaning": pd.DataFrame(removed),
        }
