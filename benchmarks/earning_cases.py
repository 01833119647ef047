"""The backtests of `benchmarks.earnings`, each in a home of its own that starts from another's real prices."""

import re
import shutil
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from bidtree.inputs.fuel import best_heat_rate, market_fuel_prices_eur_mwh
from bidtree.inputs.known import Inputs
from bidtree.market.calendar import ONE_DAY
from bidtree.market.hours import Hours, hours_between
from bidtree.plant.shipped import SHIPPED_PLANTS, shipped_plant
from bidtree.simulate.history import simulate
from bidtree.sources.ingest import ingest
from bidtree.store.home import Home, open_home
from bidtree.store.lake import Lake
from bidtree.util.arrays import Floats

CALL_SPREAD_EUR_MWH = 40.0  # over the cost of fuel at full load; the German records have no call prices
_HISTORY = timedelta(days=1100)
_FULL_LOAD_QUANTILE = 0.95  # of a German unit's called hours


@dataclass(frozen=True)
class Case:
    label: str
    home: Home
    plant: str
    first: date
    last: date


def unit_case(
    root: Path, real: Lake, first: date, last: date, fuel_eur_mwh: float | None = None, minutes: int = 60
) -> Case:
    """The template's unit without reserve or calls."""
    home, text = case_home(root, real), (SHIPPED_PLANTS / "template.toml").read_text()
    text = text.replace("reserve_share = 0.06", "reserve_share = 0")
    if fuel_eur_mwh is not None:
        text = text.replace("[fuel]", f"[fuel]\nprice_eur_mwh = {fuel_eur_mwh}\ncarbon_price_eur_t = 0")
    home.plant_path("unit").write_text(with_period_minutes(text, minutes))
    hours = hours_between(first - timedelta(days=40), last)
    _put_calls(home, "unit", hours, np.zeros(len(hours)), np.zeros(len(hours)))
    fuel = "real" if fuel_eur_mwh is None else f"at {fuel_eur_mwh:g}"
    return Case(f"{first.year}, fuel {fuel}", home, "unit", first, last)


def own_plant_case(root: Path, real: Lake, name: str, first: date, last: date, minutes: int) -> Case:
    """A plant of the folder `plants` beside this file."""
    home, text = case_home(root, real), (Path(__file__).parent / "plants" / f"{name}.toml").read_text()
    home.plant_path(name).write_text(with_period_minutes(text, minutes))
    return Case(f"`{name}`, {minutes} minutes", home, name, first, last)


def with_blocks(case: Case, has_blocks: bool) -> Case:
    """Turns blocks on, also on the days that had none, or off."""
    return _with_market_setting(case, f"blocks = {str(has_blocks).lower()}")


def with_intraday(case: Case, real: Lake, cost_eur_mwh: float | None) -> Case:
    """Gives the case the real intraday prices, and this cost of trading. Without a cost, it does not trade."""
    case_home(case.home.root, real, ("intraday_prices",))
    setting = "intraday = false" if cost_eur_mwh is None else f"intraday_cost_eur_mwh = {cost_eur_mwh}"
    return _with_market_setting(case, setting)


def _with_market_setting(case: Case, setting: str) -> Case:
    path = case.home.plant_path(case.plant)
    path.write_text(path.read_text().replace("[market]\n", f"[market]\n{setting}\n"))
    return case


def simulated_case(root: Path, real: Lake, name: str, first: date, last: date, minutes: int = 60) -> Case:
    """An example plant as shipped, with simulated calls, heat and PV."""
    home = case_home(root, real)
    home.plant_path(name).write_text(with_period_minutes(shipped_plant(name).decode(), minutes))
    plant = home.plant(name)
    for kind in ("asm", *["heat"] * bool(plant.heat), *["pv"] * bool(plant.pv)):
        simulate(home.lake, plant, kind, first - _HISTORY, last)
    return Case(f"`{name}`, simulated calls", home, name, first, last)


def german_calls(path: Path) -> pd.DataFrame:
    """A row an hour: `start_utc`, `dam_de_eur_mwh`, and a column of MW for each unit."""
    rows = pd.read_csv(path)
    return rows.assign(start_utc=pd.to_datetime(rows["start_utc"], utc=True), minutes=60)


def german_units(calls: pd.DataFrame) -> list[str]:
    return [name for name in calls.columns if name not in ("start_utc", "minutes", "dam_de_eur_mwh")]


def german_case(root: Path, real: Lake, calls: pd.DataFrame, unit: str) -> Case:
    """`ccgt` at German prices, stored as NORD's, with a German unit's calls scaled to its size, from March on."""
    home, year = case_home(root, real, ("gas_prices", "carbon_prices")), calls["start_utc"].iloc[-1].year
    home.plant_path("ccgt").write_bytes(shipped_plant("ccgt") + b'\n[scenarios]\npricing = "fuel_spread"\n')
    plant, hours = home.plant("ccgt"), hours_between(date(year, 1, 1), date(year, 12, 31))
    prices = hours.frame().assign(zone="NORD", price_eur_mwh=hours.mean(calls, "dam_de_eur_mwh"), simulated=False)
    prices = prices.assign(source_file="German day-ahead prices", source_sha256=None)
    home.lake.put("dam_prices", prices)
    call_mw = hours.mean(calls, unit)
    call_mw = (call_mw / np.quantile(call_mw[call_mw > 0], _FULL_LOAD_QUANTILE)).clip(0, 1) * plant.export_limit_mw
    fuel_eur_mwh = market_fuel_prices_eur_mwh(Inputs(home.lake, plant, hours.last + ONE_DAY), hours.day_count)
    cost_eur_mwh = best_heat_rate(plant) * pd.Series(fuel_eur_mwh).bfill().ffill().to_numpy()[hours.day]
    _put_calls(home, "ccgt", hours, call_mw.round(1), (cost_eur_mwh + CALL_SPREAD_EUR_MWH).round(2))
    return Case(f"`ccgt`, calls of {unit}", home, "ccgt", date(year, 3, 1), hours.last)


def with_period_minutes(plant_file: str, minutes: int) -> str:
    return re.sub(r"(?m)^(# )?step_minutes = .*", f"step_minutes = {minutes}", plant_file)


def case_home(root: Path, real: Lake, tables: tuple[str, ...] = ("dam_prices", "gas_prices", "carbon_prices")) -> Home:
    home = open_home(root)
    for table in tables:
        shutil.copytree(real.root / table, home.lake.root / table, dirs_exist_ok=True)
    return home


def _put_calls(home: Home, plant: str, hours: Hours, call_mw: Floats, price_eur_mwh: Floats) -> None:
    stamps = hours.frame()["start_utc"].dt.strftime("%Y-%m-%d %H:%M")
    rows = {"plant": plant, "start_utc": stamps, "accepted_mw": call_mw}
    pd.DataFrame(rows).assign(price_eur_mwh=np.where(call_mw > 0, price_eur_mwh, np.nan)).to_csv(
        path := home.root / "calls.csv", index=False
    )
    if errors := [outcome.error for outcome in ingest(home, [path]) if outcome.error]:
        raise SystemExit(errors[0])
