"""Stores simulated calls, PV or heat for the days that no file has given."""

from datetime import date
from typing import Any

import numpy as np

from bidtree.errors import InputError
from bidtree.market.calendar import ONE_DAY, clock_utc
from bidtree.market.hours import Hours, hours_between
from bidtree.plant.plant_file import Plant
from bidtree.simulate.plant_series import PAPER_DAM_LEVEL_EUR_MWH, OwnSeries, asm_calls, own_series
from bidtree.store.call_records import read_call_records
from bidtree.store.lake import Lake
from bidtree.store.tables.calls import WHOLE_ASM

KINDS = ("asm", "pv", "heat")
_SMALL_MW = 0.01  # keeps the ratio of two series finite at night
_LABEL: dict[str, Any] = {"simulated": True, "source_file": "bidtree simulate", "source_sha256": None}


def simulate(lake: Lake, plant: Plant, kind: str, first: date, last: date) -> int:
    """Stores simulated days from `first` to `last`, both included, and returns how many."""
    if kind not in KINDS:
        raise InputError(f"cannot simulate {kind!r}; the kinds are {', '.join(KINDS)}")
    if last < first:
        raise InputError(f"the last day, {last}, is before the first, {first}")
    hours = hours_between(first, last)
    if kind == "asm" and not plant.market.asm:
        raise InputError(f"{plant.name}: the plant file sets market.asm = false, so it needs no calls")
    if kind == "asm":
        return _simulate_asm(lake, plant, hours)
    if pair := own_series(plant, kind, hours):
        max_mw = plant.pv.capacity_mw if kind == "pv" and plant.pv else np.inf
        return _simulate_pair(lake, plant, hours, pair, max_mw)
    raise InputError(f"{plant.name}: the plant file has no [{kind}] section, so there is no {kind} to simulate")


def _simulate_asm(lake: Lake, plant: Plant, hours: Hours) -> int:
    known = read_call_records(lake, plant, hours.first, hours.last).known
    real_days = set(known.loc[~known["simulated"], "day"])
    prices = lake.read("dam_prices", hours.first, hours.last, zone=plant.price_zone)
    level = hours.by_clock(hours.mean(prices, "price_eur_mwh")).mean(axis=1)
    accepted_mw, price = asm_calls(plant, hours, np.nan_to_num(level, nan=PAPER_DAM_LEVEL_EUR_MWH)[hours.day])
    key = {"unit": plant.unit_code, "origin": "own", "market": WHOLE_ASM, **_LABEL}
    rows = hours.frame().assign(accepted_mw=accepted_mw, price_eur_mwh=price, **key)
    rows = rows[~rows["day"].isin(real_days)]
    days = rows[["day", *key]].drop_duplicates("day")
    if len(days):
        # Calls first: until its asm_days row is there, a day is unknown rather than without calls.
        lake.put("asm_accepted", rows[rows["accepted_mw"] > 0], replaces=days[["day", "unit", "origin", "simulated"]])
        ends_utc = [clock_utc(day + ONE_DAY) for day in days["day"]]
        lake.put("asm_days", days.assign(known_until_utc=ends_utc, lists_units=False, needs_reingesting=False))
    return len(days)


def _simulate_pair(lake: Lake, plant: Plant, hours: Hours, pair: list[OwnSeries], max_mw: float) -> int:
    """Simulates the expected and the measured series. Where a file gave one, the other is simulated around it."""
    stored = {own.table: lake.read(own.table, hours.first, hours.last, plant=plant.name) for own in pair}
    # Another model's values, such as PVGIS's, are simulated too, but they are the user's and are kept.
    given = {name: rows[~rows["simulated"] | rows["source_sha256"].notna()] for name, rows in stored.items()}
    written: set[date] = set()
    for own, other in (pair, pair[::-1]):
        around = hours.mean(given[other.table], other.column) * (own.values + _SMALL_MW) / (other.values + _SMALL_MW)
        values = np.where(np.isnan(around), own.values, around.clip(0, max_mw).round(2))
        rows = hours.frame().assign(plant=plant.name, **{own.column: values}, **_LABEL)
        rows = rows[~rows["day"].isin(set(given[own.table]["day"]))]
        if len(rows):
            lake.put(own.table, rows)
        written.update(rows["day"])
    return len(written)
