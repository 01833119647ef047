"""Labelled stand-in history for what a user does not have yet. A day that has real rows is left alone."""

from datetime import date

import numpy as np
import pandas as pd

from bidtree.calendar import ONE_DAY, clock_utc
from bidtree.errors import InputError
from bidtree.features.hours import Hours, hours_between
from bidtree.layout import Floats
from bidtree.plant import Plant
from bidtree.scenarios.synthetic import PAPER_DAM_LEVEL_EUR_MWH, asm_calls, heat_demand_mw, pv_power_mw
from bidtree.store.lake import Lake
from bidtree.store.tables.market import ALL_UNITS

KINDS = ("asm", "pv", "heat")
_LABEL = {"simulated": True, "source_file": "bidtree simulate", "source_sha256": None}


def simulate(lake: Lake, plant: Plant, kind: str, first: date, last: date) -> int:
    """Store simulated days from `first` to `last`, both included, and return how many."""
    if kind not in KINDS:
        raise InputError(f"cannot simulate {kind!r}; the kinds are {', '.join(KINDS)}")
    if last < first:
        raise InputError(f"the last day, {last}, is before the first, {first}")
    hours = hours_between(first, last)
    if kind == "asm":
        return _simulate_asm(lake, plant, hours)
    if kind == "pv" and plant.pv:
        series = dict(zip(("pv_forecast", "pv_output"), pv_power_mw(plant.pv, hours), strict=True))
        return _simulate_pair(lake, plant, hours, "power_mw", series, plant.pv.capacity_mw)
    if kind == "heat" and plant.heat:
        demand = heat_demand_mw(plant.name, plant.heat.peak_mw, hours)
        series = dict(zip(("heat_demand", "heat_measured"), demand, strict=True))
        return _simulate_pair(lake, plant, hours, "heat_mw", series, np.inf)
    raise InputError(f"{plant.name}: the plant file has no [{kind}] section, so there is no {kind} to simulate")


def _simulate_asm(lake: Lake, plant: Plant, hours: Hours) -> int:
    known = lake.read("asm_days", hours.first, hours.last, hidden=True, simulated=False)
    real_days = set(known.loc[known["unit"].isin([plant.unit_code, ALL_UNITS]), "day"])
    prices = lake.read("dam_prices", hours.first, hours.last, zone=plant.price_zone)
    level = hours.by_clock(hours.mean(prices, "price_eur_mwh")).mean(axis=1)
    accepted_mw, price = asm_calls(plant, hours, np.nan_to_num(level, nan=PAPER_DAM_LEVEL_EUR_MWH)[hours.day])
    key = {"unit": plant.unit_code, "origin": "own", **_LABEL}
    rows = hours.frame().assign(accepted_mw=accepted_mw, price_eur_mwh=price, **key)
    rows = rows[~rows["day"].isin(real_days)]
    days = rows[["day", *key]].drop_duplicates("day")
    if len(days):
        # Calls first: until its asm_days row is there, a day is unknown rather than without calls.
        lake.put("asm_accepted", rows[rows["accepted_mw"] > 0], replaces=days[["day", "unit", "origin", "simulated"]])
        lake.put("asm_days", days.assign(known_until_utc=[clock_utc(day + ONE_DAY) for day in days["day"]]))
    return len(days)


def _simulate_pair(lake: Lake, plant: Plant, hours: Hours, column: str, series: dict[str, Floats], most: float) -> int:
    """An expected and a measured series. Where one is real, the other is simulated around it."""
    real = {name: lake.read(name, hours.first, hours.last, plant=plant.name, simulated=False) for name in series}
    written: set[date] = set()
    for name, other in zip(series, reversed(series), strict=True):
        anchor = hours.mean(real[other], column)
        ratio = np.divide(series[name], series[other], out=np.ones(len(hours)), where=series[other] > 0)
        values = np.where(np.isnan(anchor), series[name], (anchor * ratio).clip(0, most).round(2))
        rows = pd.DataFrame({**hours.frame(), column: values, "plant": plant.name, **_LABEL})
        rows = rows[~rows["day"].isin(set(real[name]["day"]))]
        if len(rows):
            lake.put(name, rows)
        written.update(rows["day"])
    return len(written)
