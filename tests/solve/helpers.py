"""Seeded random days that the dynamic programme takes, and the MILP route as a method."""

import numpy as np
import pytest

from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import safe_path_problem, with_fixed_dam
from bidtree.solve.deadline import Deadline
from bidtree.solve.incumbent import Incumbent
from bidtree.solve.milp.whole_tree import solve_milp
from bidtree.solve.strategies.milp_route import run_milp_route
from bidtree.util.progress import silent
from tests.model.helpers import day, node, points, running, store, unit


def random_day(seed, *, branches=2, sessions=3, ramps=False, **more):
    """Every feature in some seed. A few of the days have no plan."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    lengths = [pick(1, 2, 3) for _ in range(sessions)]
    count, heating, step_h = sum(lengths), pick(False, False, True), pick(1, 1, 1, 0.25)
    units = [_unit(name, pick, heating, ramps, step_h) for name in "ABC"[: pick(0, 1, 1, 2, 2, 2, 3) or heating]]
    market = {"min_bid_mw": pick(0, 1, 15), "startup_credit_eur": pick(0, 2000, 2000)}
    market |= {"credit_rule": pick("clawback", "clawback", "literal")}
    market |= {key: pick(False, True) for key in ("initial_credit_open", "initial_sold_asm")}
    market |= {"shortfall_penalty_eur_mwh": pick(None, None, None, None, 100, 5000)}
    limits = {
        "max_power_mw": [pick(100, 100, 100, 100, 40, 0) for _ in range(count)],
        "must_run": [bool(rng.random() < 0.06) for _ in range(count)],
    }
    limits["trips"] = (np.random.default_rng([seed, 1]).random(count) < 0.4).tolist()
    return day(
        rng.uniform(-20, 90, count).round(1).tolist(),
        units,
        [_store(pick, heating)][: pick(0, 1, 1)],
        _tree(rng, pick, lengths, branches),
        market,
        {"reserve_share": pick(0, 0.1), "export_limit_mw": pick(90, 400)},
        step_h=step_h,
        heat_demand_mw=rng.uniform(0, 20, count).round(1).tolist() if heating else None,
        unit_limits={"A": limits} if units and pick(False, False, True) else {},
        **more,
    )


def with_later_values(problem, seed):
    """With a random end value and random curve values, as large as a few steps' profit."""
    rng, plant = np.random.default_rng([seed, 2]), problem.plant

    def money(count):
        return (problem.step_h * rng.uniform(-3000, 3000, count)).round().tolist()

    units = {
        unit.name: {"on_eur": money(rng.integers(1, 5)), "off_eur": money(3), "may_stop_eur": max(0, *money(1))}
        for unit in plant.units
    }
    slopes = np.sort(rng.uniform(-30, 120, 3))[::-1]
    stores = {
        s.name: {"level_mwh": [2, 9, 20, 26], "value_eur": [0, *np.cumsum(slopes * [7, 11, 6])]} for s in plant.stores
    }
    keys = {
        "end_value": {"running_eur": money(1)[0], "units": units, "stores": stores},
        "curve_value_eur_h": {unit.name: rng.uniform(-200, 600, problem.step_count).tolist() for unit in plant.units},
    }
    return type(problem).model_validate(problem.model_dump() | keys)


def with_start_types(problem, seed):
    """With hot, warm and cold starts and start-up fuel, and with any end value a loss for cooling."""
    rng, content, step_h = np.random.default_rng([seed, 4]), problem.model_dump(), problem.step_h
    for each in content["plant"]["units"]:
        hours = step_h * np.sort(rng.choice([1.5, 2, 3, 5, 26], 2, replace=False))
        costs_eur = each["start_cost_eur"] + rng.uniform(0, 1500 * step_h, 2).cumsum().round()
        each["start_fuel_mwh"] = float(rng.choice([0, 5]))
        each["longer_stops"] = [{"after_h": h, "start_cost_eur": eur} for h, eur in zip(hours, costs_eur, strict=True)]
        each["longer_stops"][1]["start_fuel_mwh"] = 12
        each["initial"]["hours_in_state"] *= step_h if each["initial"]["hours_in_state"] == 24 else 1
        if content["end_value"]:
            cooling = [{"after_h": 2 * step_h, "loss_eur": 200}, {"after_h": 27 * step_h, "loss_eur": 900}]
            content["end_value"]["units"][each["name"]]["cooling"] = cooling
    return type(problem).model_validate(content)


def real_day(seed, *, ramps=True, **shape):
    """With ramps, start types, purchases and end values together."""
    return with_start_types(with_later_values(with_trade(random_day(seed, ramps=ramps, **shape), seed), seed), seed)


def with_safe_profile(problem):
    """Fixed at the optimum of the safe path, or at nothing if that has no plan."""
    best = solve_milp(safe_path_problem(problem, lay_out(problem))).dispatch
    return with_fixed_dam(problem, np.zeros(problem.step_count) if best is None else best.dam_mw)


def _unit(name, pick, heating, ramps, step_h):
    least, most = pick(10, 30), pick(60, 100)
    corners = [(2.4 * least, least), (2 * most, most), *pick([], [(1.9 * 45, 45)])]
    corners += [(2 * most, 0.8 * most, 40), *pick([], [(2.4 * least, 0.9 * least, 15)])] if heating else []
    drawn = {key: pick(20, 50) / step_h if ramps else 1000 for key in ("ramp_up_mw_h", "ramp_down_mw_h")}
    drawn |= {key: pick(30, 45, 200) for key in ("startup_limit_mw", "shutdown_limit_mw")}
    drawn |= {key: pick(0, 1, 1.3, 3) * step_h for key in ("min_up_h", "min_down_h")}
    drawn |= {"start_cost_eur": pick(0, 500), "om_cost_eur_mwh": pick(0, 3)}
    hours = pick(step_h / 2, 24, 24)
    initial = pick({"on": False, "hours_in_state": hours}, running(pick(least, most), hours))
    leader = None if name == "A" else pick(None, "A")
    return unit(name, operating_points=points(*corners), starts_after=leader, initial=initial, **drawn)


def _store(pick, heating):
    sizes = {"capacity_mwh": pick(30, 47), "charge_mw": pick(20, 50), "discharge_mw": pick(15, 50)}
    losses = {"charge_efficiency": pick(1, 0.9), "discharge_efficiency": pick(1, 0.8)}
    losses |= {"self_discharge_per_h": pick(0, 0.02), "throughput_cost_eur_mwh": pick(0, 2)}
    levels = {"initial_mwh": pick(0, 11, 30), "final_min_mwh": pick(0, 0, 10)}
    return store(carrier=pick("power", "heat", "heat") if heating else "power", **sizes, **losses, **levels)


def _tree(rng, pick, lengths, branches):
    nodes, parents, sunny = [], [None], pick(False, True)
    for steps in lengths:
        first = len(nodes)
        for parent in parents:
            shares = rng.dirichlet(np.full(branches, 2.0)) * [1, *(pick(0, *[1] * 7) for _ in range(branches - 1))]
            for share in (shares / shares.sum()).tolist():
                pv = rng.uniform(0, 25, steps).round(1).tolist() if sunny else None
                nodes.append(node([pick(0, 0, 20, 70)] * steps, parent, share, pick(-5, 70, 110, 110), pv))
        parents = range(first, len(nodes))
    return nodes


def solve_by_milp(problem, time_limit_s=None, start=None, progress=silent):
    best = Incumbent(problem, progress)
    best.take_route("milp")
    return best.plan("auto", optimal=run_milp_route(best, start, Deadline.after(time_limit_s)))


def with_trade(problem, seed, *, cycles=False):
    """With purchases and PV's imbalance, each in some seed, and prices further below 0."""
    rng, content = np.random.default_rng([seed, 3]), problem.model_dump()

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    content["plant"] |= {"import_limit_mw": pick(0, 12, 60, 60), "export_limit_mw": pick(20, 90, 400)}
    prices = np.array(problem.market.dam_price_eur_mwh) - pick(0, 0, 40)
    content["market"] |= {"import_fee_eur_mwh": pick(0, 7), "dam_price_eur_mwh": prices.tolist()}
    schedule = {"schedule_mw": rng.uniform(0, 25, problem.step_count).round(1).tolist(), "margin_eur_mwh": pick(0, 8)}
    sunny = any(node.pv_available_mw for node in problem.nodes)
    for each in content["plant"]["stores"] if cycles else ():
        each["max_cycles_per_day"] = pick(0.2, 0.6)
    more = {"pv_imbalance": pick(None, *[schedule] * 3) if sunny else None}
    return type(problem).model_validate(content | more)


def seeds(first, end, always):
    """All but the first few are left to the long tests."""
    return [pytest.param(seed, marks=[pytest.mark.long] * (seed >= first + always)) for seed in range(first, end)]


def with_start_sequences(problem, seed):
    """With a trajectory for each type of start, a notice, and in some seed a start that is ordered already."""
    rng, content, step_h = np.random.default_rng([seed, 5]), problem.model_dump(), problem.step_h
    content["notice_from_first_period"] = is_under_way = bool(rng.integers(2))
    for each in content["plant"]["units"]:
        each["notice_h"] = float(step_h * rng.choice([0, 0, 1, 2]))
        for start in (each, *each["longer_stops"]):
            start["start_trajectory_mw"] = rng.uniform(0, 9, round(4 * step_h * rng.choice([0, 1, 1.5, 2]))).tolist()
        if is_under_way and not each["initial"]["on"] and rng.random() < 0.3:
            each["initial"] |= {"hours_in_state": 30.0, "starts_in_h": float(step_h * rng.integers(2))}
    return type(problem).model_validate(content)
