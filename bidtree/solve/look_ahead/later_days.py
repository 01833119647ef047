"""The days after a problem's own, as far as they are foreseen: at other prices, but otherwise like it."""

from dataclasses import dataclass, field, replace

import numpy as np

from bidtree.plant.settings import Risk
from bidtree.plant.unit import LONG_OFF, UnitLimits
from bidtree.problem.day_problem import Problem
from bidtree.problem.end_value import EndValue
from bidtree.problem.layout import Layout
from bidtree.problem.subproblems import with_market
from bidtree.solve.dp.dp_problem import DpProblem, prepare
from bidtree.solve.dp.merged_tree import MergedTree
from bidtree.solve.hourly import hourly_problem
from bidtree.solve.look_ahead.openings import unit_openings
from bidtree.solve.search.rounds import search_clock
from bidtree.util.arrays import Floats

_MISS_FACTOR, _LEAST_PRICE_EUR_MWH = 10.0, 50.0  # a missed balance costs this multiple of the highest price


@dataclass(frozen=True, eq=False)
class LaterDay:
    """Each series has the steps of the problem that it follows."""

    dam_price_eur_mwh: Floats
    call_rise_eur_mwh: Floats  # what calls pay above the problem's own
    unit_limits: dict[str, UnitLimits] = field(default_factory=dict)


def later_problem(problem: Problem, later: LaterDay) -> Problem:
    """By the hour, and from a plant that is off, so that no power at midnight limits its first hours."""
    prices = tuple(later.dam_price_eur_mwh.tolist())
    highest_eur_mwh = np.abs([_LEAST_PRICE_EUR_MWH, problem.market.fuel_price_eur_mwh, *prices]).max()
    market = {"dam_price_eur_mwh": prices, "shortfall_penalty_eur_mwh": float(_MISS_FACTOR * highest_eur_mwh)}
    problem = with_market(problem, fixed_dam_mw=None, initial_credit_open=False, initial_sold_asm=False, **market)
    units = tuple(unit.in_state(LONG_OFF).without_hourly_ramps() for unit in problem.plant.units)
    names = [unit.name for unit in units]
    changes = {
        "plant": problem.plant.model_copy(update={"units": units}),
        "unit_limits": {name: own for name, own in later.unit_limits.items() if name in names},
        "curve_value_eur_h": {},
        "risk": Risk(),
    }
    return hourly_problem(problem.model_copy(update=changes))


def later_dp(problem: Problem, later: LaterDay, end: EndValue, tree: Layout, chain: MergedTree) -> DpProblem:
    """`chain` is the problem's hourly tree, with similar nodes merged."""
    hourly = later_problem(problem, later).model_copy(update={"end_value": end})
    rise_eur_mwh = later.call_rise_eur_mwh.reshape(hourly.step_count, -1).mean(axis=1)
    data = chain.data.copy()
    data[:, 1] += (data[:, 0] > 0) * rise_eur_mwh.repeat(np.diff(chain.links.first_cell))
    openings = [unit_openings(hourly, unit) for unit in hourly.plant.units]
    return prepare(hourly, tree, replace(chain, data=data), search_clock(hourly), [own.all for own in openings])
