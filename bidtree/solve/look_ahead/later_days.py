"""The days after a problem's own. They have their own prices and outages, and are otherwise like it."""

from dataclasses import dataclass, field, replace

import numpy as np

from bidtree.plant.settings import Risk
from bidtree.plant.unit import LONG_OFF
from bidtree.plant.unit_limits import UnitLimits
from bidtree.problem.day_problem import Problem
from bidtree.problem.end_value import EndValue
from bidtree.problem.layout import Layout
from bidtree.problem.subproblems import with_market
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.dp.merged_tree import ASM_CAP, ASM_PRICE, MergedTree
from bidtree.solve.hourly import hourly_problem
from bidtree.solve.look_ahead.openings import unit_openings
from bidtree.solve.search.rounds import search_clock
from bidtree.util.arrays import Floats

_PENALTY_FACTOR, _LEAST_PRICE_EUR_MWH = 10.0, 50.0  # the imbalance penalty is this many times the highest price


@dataclass(frozen=True, eq=False)
class LaterDay:
    """The forecast of a later day. Each series has the periods of the problem that it follows."""

    dam_price_eur_mwh: Floats
    call_rise_eur_mwh: Floats  # what calls pay above the problem's own
    unit_limits: dict[str, UnitLimits] = field(default_factory=dict)
    curve_value_eur_h: dict[str, tuple[float, ...]] = field(default_factory=dict)


def later_problem(problem: Problem, later: LaterDay) -> Problem:
    """Returns the later day by the hour. Its units start off, so that no power at midnight limits the first hours."""
    prices = tuple(later.dam_price_eur_mwh.tolist())
    highest_eur_mwh = np.abs([_LEAST_PRICE_EUR_MWH, problem.market.fuel_price_eur_mwh, *prices]).max()
    market = {"dam_price_eur_mwh": prices, "shortfall_penalty_eur_mwh": float(_PENALTY_FACTOR * highest_eur_mwh)}
    problem = with_market(problem, fixed_dam_mw=None, initial_credit_open=False, initial_sold_asm=False, **market)
    units = tuple(unit.in_state(LONG_OFF).without_hourly_ramps() for unit in problem.plant.units)
    names = [unit.name for unit in units]
    changes = {
        "plant": problem.plant.model_copy(update={"units": units}),
        "unit_limits": {name: limit for name, limit in later.unit_limits.items() if name in names},
        "curve_value_eur_h": later.curve_value_eur_h,
        "notice_from_first_period": False,
        "risk": Risk(),
    }
    return hourly_problem(problem.model_copy(update=changes))


def later_dp(problem: Problem, later: LaterDay, end: EndValue, tree: Layout, chain: MergedTree) -> DpProblem:
    """Prepares the later day for all its opening states. `chain` is the hourly tree, with similar nodes merged."""
    hourly = later_problem(problem, later).model_copy(update={"end_value": end})
    rise_eur_mwh = later.call_rise_eur_mwh.reshape(hourly.step_count, -1).mean(axis=1)
    data = chain.data.copy()
    data[:, ASM_PRICE] += np.where(data[:, ASM_CAP] > 0, rise_eur_mwh[chain.step], 0.0)
    openings = [unit_openings(hourly, unit) for unit in hourly.plant.units]
    return prepare(hourly, tree, replace(chain, data=data), search_clock(hourly), [own.all for own in openings])
