"""One day's statement. docs/trading-day.md defines its four differences from the plan."""

from datetime import date
from typing import Any, NamedTuple

import numpy as np

from bidtree.errors import InputError, MissingDataError
from bidtree.market.calendar import ONE_DAY
from bidtree.market.gates import ASM, BALANCING, DAM
from bidtree.market.imbalance import IMBALANCE_MARGIN_EUR_MWH
from bidtree.month_end.running_costs import running_costs
from bidtree.operation.actuals import Actuals
from bidtree.plant.equipment import Equipment
from bidtree.plant.plant_file import Plant
from bidtree.plant.unit import UnitState
from bidtree.sources.plausible import check_stored
from bidtree.store.lake import Lake
from bidtree.store.submissions import submissions
from bidtree.store.tables.statements import FIGURES
from bidtree.store.versions import plan_followed, versions
from bidtree.util.arrays import Floats

_LONG_ON_H = 24.0


class _Planned(NamedTuple):
    version: int | None
    profit_eur: float
    price_eur_mwh: Floats
    call_price_eur_mwh: float | None
    fuel_price_eur_mwh: float | None
    equipment: Equipment


def statement(lake: Lake, plant: Plant, day: date) -> dict[str, Any]:
    """Returns the day's row of `statements`. A day that lacks a record gets no figures, and says what it lacks."""
    meters = lake.read("metered_output", day, day, plant=plant.name)
    actuals = Actuals(lake, plant, day, int(meters["minutes"].max()) if len(meters) else 60)
    try:
        figures = _figures(actuals)
    except (MissingDataError, InputError) as lack:
        figures = {"lack": str(lack).removeprefix(f"{plant.name} {day}: ")}
    blank = dict.fromkeys(["version", "lack", *(column.name for column in FIGURES)])
    return {**blank, **figures, "simulated": actuals.simulated}


def _figures(actuals: Actuals) -> dict[str, Any]:
    plant, step_h, trades = actuals.plant, actuals.minutes / 60, actuals.trades()
    if (metered_mw := _measured_mw(actuals, "metered_output", "power_mw")) is None:
        raise actuals.missing("metered_output lacks the day or a part of it")
    if DAM not in set(trades["market"]) and submissions(actuals.lake, plant.name, actuals.day).get(DAM, True):
        raise actuals.missing(f"trades has no row for {DAM}; give a quantity of 0 if nothing cleared")
    planned, calls = _planned(actuals), actuals.real_calls()
    is_call = trades["market"].isin([ASM, BALANCING]) & (trades["quantity_mw"] > 0)
    energy_mw, energy_eur_h = actuals.totals(trades[~is_call])
    energy_eur, calls_eur = step_h * energy_eur_h.sum(), step_h * calls.power_mw @ calls.price_eur_mwh
    price_eur = energy_eur - step_h * energy_mw @ planned.price_eur_mwh
    if planned.call_price_eur_mwh is not None:
        price_eur += calls_eur - step_h * calls.power_mw.sum() * planned.call_price_eur_mwh
    surplus_mwh, imbalance_eur_mwh = (
        step_h * (metered_mw - energy_mw - calls.power_mw),
        actuals.imbalance_price_eur_mwh(),
    )
    if (is_unpriced := np.isnan(imbalance_eur_mwh)).any():
        dam_eur_mwh = planned.price_eur_mwh if (real := actuals.dam_price_eur_mwh()) is None else real
        stand_in_eur_mwh = dam_eur_mwh - np.sign(surplus_mwh) * IMBALANCE_MARGIN_EUR_MWH
        imbalance_eur_mwh = np.where(is_unpriced, stand_in_eur_mwh, imbalance_eur_mwh)
    costs, fuel_eur = _costs(actuals, metered_mw, planned)
    revenue_eur, charge_eur = energy_eur + calls_eur, -surplus_mwh @ imbalance_eur_mwh
    earned_eur = revenue_eur - charge_eur - costs["fuel_cost_eur"] - costs["other_cost_eur"]
    imbalance_eur = surplus_mwh @ (imbalance_eur_mwh - planned.price_eur_mwh)
    return {
        "version": planned.version,
        "plan_eur": planned.profit_eur,
        "price_eur": price_eur,
        "volume_eur": earned_eur - planned.profit_eur - price_eur - fuel_eur - imbalance_eur,
        "fuel_eur": fuel_eur,
        "imbalance_eur": imbalance_eur,
        "earned_eur": earned_eur,
        "revenue_eur": revenue_eur,
        "imbalance_charge_eur": charge_eur,
        **costs,
        "traded_mwh": step_h * (energy_mw + calls.power_mw).sum(),
        "metered_mwh": step_h * metered_mw.sum(),
        "imbalance_mwh": np.abs(surplus_mwh).sum(),
        "unpriced_imbalance_mwh": np.abs(surplus_mwh[is_unpriced]).sum(),
    }


def _planned(actuals: Actuals) -> _Planned:
    """A day without a plan is set against none: no profit, at the DAM's real prices."""
    lake, plant, day = actuals.lake, actuals.plant, actuals.day
    if not versions(lake, plant.name, day):
        if (price_eur_mwh := actuals.dam_price_eur_mwh()) is None:
            raise actuals.missing(f"it has no plan, and dam_prices has no prices for {plant.price_zone}")
        return _Planned(None, 0.0, price_eur_mwh, None, None, plant.equipment)
    version = plan_followed(lake, plant.name, day)
    problem, summary, (economics,) = version.problem(), version.summary(), version.rows("plan_economics")
    actuals.simulated |= summary["simulated_inputs"]
    quarters_eur_mwh = np.repeat(problem.market.dam_price_eur_mwh, round(4 * problem.step_h))
    return _Planned(
        version.number,
        summary["expected_profit_eur"],
        quarters_eur_mwh.reshape(-1, actuals.minutes // 15).mean(axis=1),
        economics["asm_revenue_eur"] / economics["asm_mwh"] if economics["asm_mwh"] > 0 else None,
        problem.market.fuel_price_eur_mwh,
        problem.plant,
    )


def _costs(actuals: Actuals, metered_mw: Floats, planned: _Planned) -> tuple[dict[str, float], float]:
    """Returns the columns of the costs, and what fuel's price and the units' efficiency gained over the plan."""
    plant, step_h = actuals.plant, actuals.minutes / 60
    pv_mw = _best_known_mw(actuals, ["pv_output", "pv_forecast"] * bool(plant.pv), "power_mw")
    heat_mw = _best_known_mw(actuals, ["heat_measured", "heat_demand"] * bool(plant.heat), "heat_mw")
    equipment, burnt_mw = _at_midnight(actuals, planned.equipment), _measured_mw(actuals, "metered_fuel", "fuel_mw")
    fuel_eur_mwh = actuals.fuel_price_eur_mwh() if equipment.units else 0.0
    by_curves = running_costs(equipment, metered_mw - pv_mw, heat_mw, step_h, fuel_eur_mwh)
    fuel_mwh = by_curves.fuel_mwh if burnt_mw is None else step_h * float(burnt_mw.sum())
    planned_eur_mwh = fuel_eur_mwh if planned.fuel_price_eur_mwh is None else planned.fuel_price_eur_mwh
    imported_mwh = step_h * (-metered_mw).clip(0).sum()
    costs = {
        "fuel_cost_eur": fuel_mwh * fuel_eur_mwh,
        "other_cost_eur": by_curves.other_eur + plant.market.import_fee_eur_mwh * imported_mwh,
        "fuel_mwh": fuel_mwh,
        "unmetered_fuel_mwh": fuel_mwh if burnt_mw is None else 0.0,
    }
    return costs, by_curves.fuel_mwh * planned_eur_mwh - costs["fuel_cost_eur"]


def _at_midnight(actuals: Actuals, equipment: Equipment) -> Equipment:
    """A plant of one unit and nothing else shows on its meter whether it ran as the day before ended."""
    eve, plant = actuals.day - ONE_DAY, actuals.plant
    rows = actuals.lake.read("metered_output", eve, eve, plant=plant.name)
    if len(equipment.units) != 1 or equipment.batteries or rows.empty:
        return equipment
    (unit,) = equipment.units
    idle_h = rows["minutes"][::-1][~(rows["power_mw"][::-1] >= unit.min_power_mw / 2).cummax()].sum() / 60
    if (idle_h == 0) == unit.initial.on:
        return equipment
    state = UnitState(on=not unit.initial.on, hours_in_state=float(idle_h) or _LONG_ON_H)
    return equipment.model_copy(update={"units": (unit.model_copy(update={"initial": state}),)})


def _measured_mw(actuals: Actuals, table: str, column: str) -> Floats | None:
    """Returns None unless the table has the whole day."""
    check_stored(table, rows := actuals.read(table, plant=actuals.plant.name), actuals.plant)
    return None if np.isnan(power_mw := actuals.by_period(rows, column)).any() else power_mw


def _best_known_mw(actuals: Actuals, tables: list[str], column: str) -> Floats | float:
    found = (_measured_mw(actuals, table, column) for table in tables)
    return next((power_mw.clip(0) for power_mw in found if power_mw is not None), 0.0)
