"""The demo's history: all simulated, and written in GME's and Terna's own formats."""

from collections.abc import Iterable
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from bidtree.market.hours import Hours, hours_between
from bidtree.plant.plant_file import Plant
from bidtree.simulate import market_series, plant_series, writers

DEMO_DAY = date(2019, 3, 12)
_DAYS_AFTER = 8  # so that a week can be backfilled and settled
_DAILY_FILE_DAYS = 21


def write_demo_files(
    folder: Path, plants: Iterable[Plant], day: date = DEMO_DAY, history_days: int = 365
) -> list[Path]:
    """Every input that these plants need, from `history_days` before `day` to eight days after it."""
    plants = list(plants)
    hours = hours_between(day - timedelta(days=history_days), day + timedelta(days=_DAYS_AFTER))
    paths = _market_files(folder, plants, hours)
    periods = hours.frame()
    for plant in plants:
        for table, column, values in (
            *plant_series.own_series(plant, "pv", hours),
            *plant_series.own_series(plant, "heat", hours),
        ):
            paths.append(writers.write_own_table(folder, table, periods.assign(plant=plant.name, **{column: values})))
    return paths


def _market_files(folder: Path, plants: list[Plant], hours: Hours) -> list[Path]:
    periods, zones = hours.frame(), sorted({plant.zone for plant in plants})
    dam = market_series.dam_eur_mwh(hours)
    prices = pd.concat(periods.assign(zone=zone, price_eur_mwh=dam) for zone in ("PUN", *zones))
    recent = prices["day"] > hours.last - timedelta(days=_DAILY_FILE_DAYS)
    gas = periods.assign(price_eur_mwh=market_series.gas_eur_mwh(hours)).drop_duplicates("day")
    carbon = periods.assign(price_eur_t=market_series.carbon_eur_t(hours)).drop_duplicates("day")
    load = pd.concat(periods.assign(zone=zone, load_mw=market_series.load_mw(zone, hours)) for zone in zones)
    generation = periods.assign(source="photovoltaic", power_mw=market_series.national_pv_mw(hours))
    calls = []
    for unit, plant in {plant.unit_code: plant for plant in reversed(plants)}.items():
        accepted_mw, price = plant_series.asm_calls(plant, hours, hours.by_clock(dam).mean(axis=1)[hours.day])
        calls.append(periods.assign(unit=unit, accepted_mw=accepted_mw, price_eur_mwh=price)[accepted_mw > 0])
    return [
        *writers.write_price_workbook(folder, prices[~recent]),
        writers.write_price_zip(folder, prices[recent]),
        *writers.write_gas_workbook(folder, gas[["day", "price_eur_mwh"]]),
        writers.write_carbon_table(folder, carbon[["day", "price_eur_t"]]),
        writers.write_offers_zip(folder, pd.concat(calls), gas["day"].tolist()),
        writers.write_load_export(folder, load),
        writers.write_generation_export(folder, generation),
    ]
