"""The batteries and PV fields of `benchmarks.earnings`, and the simple rule that a PV field is held against."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.earning_cases import Case, case_home, with_period_minutes
from bidtree.market.hours import hours_between
from bidtree.plant.shipped import shipped_plant
from bidtree.store.home import Home
from bidtree.store.lake import Lake

_TABLES = ("dam_prices", "gas_prices", "carbon_prices", "imbalance_prices")


def battery_case(root: Path, real: Lake, first: date, last: date, minutes: int = 60) -> Case:
    home, text = case_home(root, real, _TABLES), shipped_plant("battery").decode()
    home.plant_path("battery").write_text(with_period_minutes(text, minutes))
    return Case(f"`battery`, {minutes} minutes", home, "battery", first, last)


def solar_case(root: Path, real: Lake, path: Path, first: date, last: date, errors: float, stored: bool) -> Case:
    """The example `solar`; if `stored`, with the example `battery` behind a connection as large as their two."""
    home, text = case_home(root, real, _TABLES), shipped_plant("solar").decode()
    if stored:
        field = text[text.index("[pv]") : text.index("[market]")]
        text = shipped_plant("battery").decode().replace("export_limit_mw = 50", "export_limit_mw = 100") + field
    home.plant_path("solar").write_text(with_period_minutes(text, 60))
    _put_pv(home, path, errors)
    return Case(f"Errors x {errors:g}", home, "solar", first, last)


def _put_pv(home: Home, path: Path, errors: float) -> None:
    """The file's highest hour becomes the field's capacity. Output with larger errors is labelled simulated."""
    rows, field = pd.read_csv(path), home.plant("solar").pv
    assert field
    rows = rows.assign(start_utc=pd.to_datetime(rows["start_utc"], utc=True), minutes=60)
    hours = hours_between(rows["start_utc"].iloc[1].date(), rows["start_utc"].iloc[-1].date())
    forecast_mw, output_mw = (hours.mean(rows, name) for name in ("pv_forecast_mw", "pv_output_mw"))
    scale = field.capacity_mw / np.nanmax([forecast_mw, output_mw])
    missed_mw = np.where(np.isnan(forecast_mw), output_mw, forecast_mw + errors * (output_mw - forecast_mw))
    for table, power_mw, simulated in (("pv_forecast", forecast_mw, False), ("pv_output", missed_mw, errors != 1)):
        frame = hours.frame().assign(plant="solar", power_mw=(scale * power_mw).clip(0, field.capacity_mw).round(3))
        whole = frame[frame["power_mw"].notna().groupby(frame["day"]).transform("all")]
        home.lake.put(table, whole.assign(simulated=simulated, source_file=path.name, source_sha256=None))


def forecast_sold_eur(case: Case) -> "pd.Series[float]":
    """By day with a forecast: selling all of it at the DAM price, and settling the miss at the imbalance price."""
    hours = hours_between(case.first, case.last)

    def hourly(table: str, column: str, **series: str) -> "pd.Series[float]":
        return pd.Series(hours.mean(case.home.lake.read(table, case.first, case.last, hidden=False, **series), column))

    forecast_mw, output_mw = (hourly(table, "power_mw", plant=case.plant) for table in ("pv_forecast", "pv_output"))
    earned_eur = forecast_mw * hourly("dam_prices", "price_eur_mwh", zone="NORD")
    earned_eur += (output_mw - forecast_mw) * hourly("imbalance_prices", "price_eur_mwh", macrozone="NORD")
    return earned_eur.groupby(np.array(hours.dates(hours.day))).sum(skipna=False).dropna()
