from datetime import date, timedelta

import numpy as np
import pandas as pd

from bidtree.market.calendar import ONE_DAY, clock_utc, days_between
from bidtree.market.hours import hours_between
from bidtree.plant.plant_file import Plant
from bidtree.scenarios.build import build_matrices, build_tree, day_problem
from bidtree.scenarios.features import build_features
from bidtree.simulate.history import simulate
from bidtree.simulate.market_series import dam_eur_mwh
from bidtree.store.tables.calls import MSD, WHOLE_ASM
from tests.toy import put_carbon

DAY = date(2021, 6, 16)
REAL = {"simulated": False, "source_file": "a file", "source_sha256": "0" * 64}


def ago(days, day=DAY):
    return day - timedelta(days=days)


def changed(plant, **sections):
    """The plant with some keys of its sections replaced."""
    content = plant.model_dump()
    return Plant.model_validate(content | {name: content[name] | keys for name, keys in sections.items()})


def periods(first, last, minutes=60):
    rows = hours_between(first, last).frame()
    rows = rows.loc[rows.index.repeat(60 // minutes)].reset_index(drop=True)
    starts = rows["start_utc"] + pd.to_timedelta(rows.index % (60 // minutes) * minutes, unit="min")
    return rows.assign(start_utc=starts, minutes=minutes, period=rows.groupby("day").cumcount() + 1)


def put(lake, table, first, last, minutes=60, **columns):
    lake.put(table, periods(first, last, minutes).assign(**REAL | columns))


def put_prices(lake, first, last, price=None, zone="NORD"):
    price = dam_eur_mwh(hours_between(first, last)) if price is None else price
    put(lake, "dam_prices", first, last, zone=zone, price_eur_mwh=price)


def put_gas(lake, first, last, price=25.0):
    lake.put(
        "gas_prices",
        pd.DataFrame({"day": days_between(first, last), "price_eur_mwh": price, **REAL}).assign(origin="own"),
    )


def put_calls(lake, plant, first, last, power_mw, price=100.0, origin="own", minutes=60):
    key = {"unit": plant.unit_code, "origin": origin, "market": MSD if origin == "gme" else WHOLE_ASM, **REAL}
    days = pd.DataFrame({"day": days_between(first, last), **key})
    rows = periods(first, last, minutes).assign(accepted_mw=power_mw, price_eur_mwh=price, **key)
    lake.put("asm_accepted", rows[rows["accepted_mw"] > 0], replaces=days[["day", "unit", "origin", "simulated"]])
    days = days.assign(lists_units=False, needs_reingesting=False)
    days["known_until_utc"] = [clock_utc(day + ONE_DAY) for day in days["day"]]
    lake.put("asm_days", days if origin == "own" else days.assign(unit="*"))


def stock(home, name="ccgt", day=DAY, days=40, without=()):
    """A plant, with all that it needs for the day in the home."""
    plant, lake, first, last = home.plant(name), home.lake, ago(days, day), ago(1, day)
    if "prices" not in without:
        put_prices(lake, first, last)
    if "gas" not in without:
        put_gas(lake, first, last)
    if "carbon" not in without:
        put_carbon(lake, ago(25, day), 50.0)
    for kind, needed, until in (("asm", True, last), ("pv", plant.pv, day), ("heat", plant.heat, day)):
        if needed and kind not in without:
            simulate(lake, plant, kind, first, until)
    return plant


def run_stages(lake, plant, day=DAY):
    """Every table, through the lake as in the pipeline, and the problem."""
    frames = {}
    for stage in (lambda *_: build_features(lake, plant, day), build_matrices, build_tree):
        made = stage(plant, day, frames)
        lake.put_day(plant.name, day, made)
        frames |= {name: lake.read_day(name, plant.name, day) for name in made}
    return frames, day_problem(plant, day, frames, plant.equipment)


def input_row(frames, name):
    return frames["day_inputs"].set_index("input").loc[name]


def by_clock(first, last, profile):
    return np.asarray(profile, dtype=float)[hours_between(first, last).clock]
