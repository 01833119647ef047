"""Makes the paper's cases on simulated history, without a home."""

import tomllib
from datetime import date

import numpy as np
import pandas as pd

from bidtree.errors import InputError
from bidtree.inputs.asm_history import AsmHistory, by_session
from bidtree.inputs.pv_history import PvHistory, pv_errors
from bidtree.market.calendar import ONE_DAY
from bidtree.market.hours import hours_between
from bidtree.paper.conditions import delivering_in_full, paper_equipment
from bidtree.plant.plant_file import Plant
from bidtree.plant.shipped import PAPER_PLANTS, shipped_plant
from bidtree.problem.day_problem import Problem
from bidtree.scenarios.build import build_matrices, build_tree, day_problem
from bidtree.scenarios.features import day_profiles
from bidtree.simulate import plant_series
from bidtree.simulate.market_series import PAPER_DAM_EUR_MWH
from bidtree.solve.milp.reduced_tree import ROOT, TreeReducer
from bidtree.store.frames import Frames
from bidtree.util.arrays import Floats
from bidtree.util.validation import validated

CASE_DAY = date(2020, 4, 15)
_HISTORY_FROM = date(2017, 4, 15)
_MIN_ROW_COUNT = 100  # leaves six classes open in every row, so that trees of up to six branches are full


def paper_case(plant_name: str, gas_eur_mwh: float, branches: int = 3) -> Problem:
    """Returns the problem of `ccgt`, `chp` or `vpp`."""
    plant = paper_plant(plant_name, branches=branches)
    frames = paper_features(plant, gas_eur_mwh)
    frames |= build_matrices(plant, CASE_DAY, frames)
    frames |= build_tree(plant, CASE_DAY, frames)
    return day_problem(plant, CASE_DAY, frames, paper_equipment(plant, gas_eur_mwh))


def paper_plant(name: str, **scenario_settings: object) -> Plant:
    if name not in PAPER_PLANTS:
        raise InputError(f"the paper has no plant {name!r}; it has {', '.join(PAPER_PLANTS)}")
    content = tomllib.loads(shipped_plant(name).decode())
    settings = {"min_row_count": _MIN_ROW_COUNT, **scenario_settings}
    return delivering_in_full(validated(Plant, {**content, "name": name, "scenarios": settings}, name))


def paper_features(plant: Plant, gas_eur_mwh: float) -> Frames:
    """Returns the feature tables that the later stages read for CASE_DAY, from the three years before it."""
    past = hours_between(_HISTORY_FROM, CASE_DAY - ONE_DAY)
    accepted_mw, price = plant_series.asm_calls(plant, past, plant_series.PAPER_DAM_LEVEL_EUR_MWH)
    calls = AsmHistory(past, accepted_mw, np.where(accepted_mw > 0, price, np.nan))
    profiles: dict[str, Floats | float] = {"fuel_price_eur_mwh": gas_eur_mwh, "simulated": True}
    errors = pd.DataFrame()
    if plant.heat:
        profiles["heat_mw"] = plant_series.winter_heat_mw(plant.heat.peak_mw)
    if plant.pv:
        profiles["pv_forecast_mw"], _ = plant_series.pv_power_mw(plant.pv, hours_between(CASE_DAY, CASE_DAY))
        errors = pv_errors(plant.pv, PvHistory(past, *plant_series.pv_power_mw(plant.pv, past)))
    return {
        "asm_sessions": by_session(plant, calls, np.zeros(len(past))),
        "pv_errors": errors,
        "day_profiles": day_profiles(plant, CASE_DAY, **profiles),
        "dam_forecasts": pd.DataFrame({"price_eur_mwh": PAPER_DAM_EUR_MWH}),
    }


def reduced_problem(problem: Problem, scenarios: int) -> Problem:
    """Returns a tree of representative scenarios and a fallback. The whole tree can deliver its DAM profiles."""
    return TreeReducer(problem).reduce(ROOT, scenarios).problem
