"""Days small enough to work out by hand, and seeded random ones."""

import numpy as np

from bidtree.model.stencil import stencil_for
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import lay_out
from bidtree.solve.deadline import Deadline
from bidtree.solve.milp.highs import solve_program
from bidtree.solve.milp.whole_tree import solve_milp

OFF = {"on": False, "hours_in_state": 24}


def running(power_mw, hours=24):
    return {"on": True, "hours_in_state": hours, "power_mw": power_mw}


def points(*corners):
    return [dict(zip(("fuel_mw", "power_mw", "heat_mw"), corner, strict=False)) for corner in corners]


def unit(name="A", **changes):
    """10 to 100 MW at 40 EUR/MWh, with no limit that binds."""
    limits = dict.fromkeys(("ramp_up_mw_h", "ramp_down_mw_h", "startup_limit_mw", "shutdown_limit_mw"), 1000)
    free = dict.fromkeys(("min_up_h", "min_down_h", "start_cost_eur", "om_cost_eur_mwh"), 0)
    return {"name": name, "operating_points": points((20, 10), (200, 100)), "initial": OFF} | limits | free | changes


def store(name="S", **changes):
    """An empty battery of 10 MWh and 10 MW, without losses."""
    sizes = dict.fromkeys(("capacity_mwh", "charge_mw", "discharge_mw"), 10)
    zeros = dict.fromkeys(("self_discharge_per_h", "throughput_cost_eur_mwh", "initial_mwh", "final_min_mwh"), 0)
    whole = {"charge_efficiency": 1, "discharge_efficiency": 1}
    return {"name": name, "carrier": "power"} | sizes | zeros | whole | changes


def node(caps, parent=None, probability=1, price=100, pv=None):
    series = {"asm_cap_mw": caps, "asm_price_eur_mwh": [price] * len(caps), "pv_available_mw": pv}
    return {"parent": parent, "probability": probability} | series


def limits(max_power_mw=(100,) * 4, must_run=(False,) * 4):
    return {"A": {"max_power_mw": max_power_mw, "must_run": [bool(flag) for flag in must_run]}}


def day(prices, units=None, stores=(), nodes=None, market=None, plant=None, **more):
    """Fuel costs 20 EUR/MWh. Without `nodes` there is one path with no call."""
    equipment = {"units": [unit()] if units is None else units, "stores": stores}
    rules = {"fuel_price_eur_mwh": 20, "dam_price_eur_mwh": prices, "min_bid_mw": 1, "startup_credit_eur": 0}
    content = {
        "step_h": 1,
        "plant": equipment | {"reserve_share": 0, "export_limit_mw": 1000} | (plant or {}),
        "market": rules | (market or {}),
        "nodes": nodes or [node([0] * len(prices))],
    }
    return Problem.model_validate(content | more)


def optimum(problem):
    """The optimal dispatch and its replay, once the model and the checker agree on it."""
    outcome = solve_milp(problem, gap=1e-9)
    assert outcome.optimal
    result = replay(problem, outcome.dispatch)
    assert result.faults == []
    if not problem.risk.cvar_weight:
        assert abs(result.expected_profit_eur - outcome.bound_eur) < 0.01
    return outcome.dispatch, result


def relaxed_optimum_eur(problem):
    return solve_program(stencil_for(problem).program(lay_out(problem)).relaxed(), Deadline()).bound


def random_day(seed, sessions=3, branches=2, steps=2, **more):
    """Every feature in some seed. Units start the day off, so there is always a plan."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    heating, sunny, count = pick(False, False, True), pick(False, True), sessions * steps
    units = []
    for name in "ABC"[: pick(1, 2, 2, 3)]:
        least, most = pick(10, 30), pick(60, 100)
        corners = [(2.4 * least, least), (2 * most, most), *([(2 * most, 0.8 * most, 40)] if heating else [])]
        drawn = {key: pick(20, 50, 200) for key in ("ramp_up_mw_h", "ramp_down_mw_h")}
        drawn |= {key: pick(30, 45, 200) for key in ("startup_limit_mw", "shutdown_limit_mw")}
        drawn |= {key: pick(0, 1, 1.3, 3) for key in ("min_up_h", "min_down_h")}
        drawn |= {"start_cost_eur": pick(0, 500), "om_cost_eur_mwh": pick(0, 3)}
        drawn |= {"initial": {"on": False, "hours_in_state": pick(0.5, 24)}}
        after = pick(None, "A") if units else None
        units.append(unit(name, operating_points=points(*corners), starts_after=after, **drawn))
    stores = [store(capacity_mwh=30, charge_mw=20, charge_efficiency=0.9, self_discharge_per_h=0.02)][: pick(0, 1)]
    if heating:
        stores.append(store("T", carrier="heat", capacity_mwh=60, charge_mw=30, discharge_mw=30, initial_mwh=60))
    nodes, parents = [], [None]
    for _ in range(sessions):
        first = len(nodes)
        for parent in parents:
            for share in rng.dirichlet(np.full(branches, 2.0)).tolist():
                pv = rng.uniform(0, 25, steps).round(1).tolist() if sunny else None
                nodes.append(node([pick(0, 0, 20, 70)] * steps, parent, share, pick(70, 110), pv))
        parents = range(first, len(nodes))
    market = {"min_bid_mw": pick(0, 1, 15), "startup_credit_eur": pick(0, 2000, 2000)}
    return day(
        rng.uniform(-20, 90, count).round(1).tolist(),
        units,
        stores,
        nodes,
        market | {"credit_rule": pick("clawback", "clawback", "literal")},
        {"reserve_share": pick(0, 0.1), "export_limit_mw": pick(120, 400)},
        step_h=pick(1, 1, 0.25),
        heat_demand_mw=rng.uniform(0, 50 / count, count).round(1).tolist() if heating else None,
        **more,
    )
