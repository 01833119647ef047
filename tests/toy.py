"""A plant whose sums are easy: one unit of 50 to 100 MW that costs 40 EUR/MWh at any load and 1,000 EUR to start."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from bidtree.backtest.settlement import store_settlements
from bidtree.inputs.declarations import GAS_PRICES
from bidtree.inputs.known import late_input
from bidtree.market import calendar
from bidtree.market.calendar import ONE_DAY, clock_utc, session_steps, step_count
from bidtree.operation.opening_state import OpeningState
from bidtree.planning import plan_rows
from bidtree.planning.replan import replan
from bidtree.plant.plant_file import Plant
from bidtree.problem.check import replay
from bidtree.problem.day_problem import Market, Node, Problem, PvImbalance
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import Dispatch, Plan
from bidtree.solve.methods import solve
from bidtree.store.caveats import caveat_frame
from bidtree.store.frames import period_frame
from bidtree.store.tables.calls import WHOLE_ASM
from bidtree.store.versions import plan_in_force
from bidtree.trading.decision import decide
from bidtree.trading.outlook import Outlook
from bidtree.trading.situation import Situation

DAY = date(2023, 5, 10)
NEXT_DAY = DAY + ONE_DAY
FLOOR = -500
ON = {"on": True, "hours_in_state": 24, "power_mw": 100}
SOURCE = {"simulated": False, "source_file": "own.csv", "source_sha256": None}
PV = {"capacity_mw": 30, "latitude": 45, "longitude": 12}
HEATING = {
    "operating_points": [
        {"fuel_mw": 2 * power, "power_mw": power, "heat_mw": heat} for power in (50, 100) for heat in (0, 30)
    ]
}
BATTERY = {
    "name": "battery",
    "carrier": "power",
    "capacity_mwh": 40,
    "charge_mw": 20,
    "discharge_mw": 20,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "self_discharge_per_h": 0,
    "throughput_cost_eur_mwh": 3,
    "initial_mwh": 0,
    "final_min_mwh": 0,
}


def unit(**changes):
    return {
        "name": "U1",
        "operating_points": [{"fuel_mw": 100, "power_mw": 50}, {"fuel_mw": 200, "power_mw": 100}],
        "ramp_up_mw_h": 100,
        "ramp_down_mw_h": 100,
        "startup_limit_mw": 100,
        "shutdown_limit_mw": 100,
        "min_up_h": 1,
        "min_down_h": 1,
        "start_cost_eur": 1000,
        "om_cost_eur_mwh": 0,
        "initial": {"on": False, "hours_in_state": 24},
        **changes,
    }


def make_plant(*units, market=None, **changes):
    content = {"name": "toy", "zone": "NORD", "unit_code": "UP_TOY", "reserve_share": 0, "export_limit_mw": 300}
    content |= {"units": units or [unit()], "fuel": {"price_eur_mwh": 20, "emission_t_mwh": 0}}
    market = {"session_starts_h": (0, 8, 16), "intraday": False, **(market or {})}
    return Plant.model_validate({**content, "market": market, **changes})


def battery_plant(store=BATTERY, market=None, **changes):
    """It buys, and takes no part in the ASM."""
    changes = {"units": [], "stores": [store], "import_limit_mw": 20, **changes}
    return make_plant(market={"asm": False, **(market or {})}, **changes)


def make_problem(plant, price, branches=((1.0, 0.0),), *, day=DAY, pv=None, heat=None, schedule_mw=None):
    """Every session branches alike, into (probability, call in MW at 100 EUR/MWh); `pv` has a value a branch."""
    minutes, nodes, parents = plant.market.minutes_on(day), [], [None]
    for steps in session_steps(day, minutes, plant.market.session_starts_h):
        first, count = len(nodes), len(steps)
        nodes += [
            Node(
                parent=parent,
                probability=probability,
                asm_cap_mw=(float(call),) * count,
                asm_price_eur_mwh=(100.0,) * count,
                pv_available_mw=pv and (float(pv[branch]),) * count,
            )
            for parent in parents
            for branch, (probability, call) in enumerate(branches)
        ]
        parents = range(first, len(nodes))
    count = step_count(day, minutes)
    market = Market(
        fuel_price_eur_mwh=20,
        dam_price_eur_mwh=series(price, count),
        min_bid_mw=1,
        startup_credit_eur=plant.market.startup_credit_eur,
        import_fee_eur_mwh=plant.market.import_fee_eur_mwh,
    )
    return Problem(
        step_h=minutes / 60,
        plant=plant.equipment,
        market=market,
        heat_demand_mw=heat and series(heat, count),
        unit_limits=plant.unit_limits(day),
        pv_imbalance=pv and schedule_mw and PvImbalance(schedule_mw=series(schedule_mw, count), margin_eur_mwh=7),
        nodes=nodes,
    )


def series(values, count=24):
    return tuple(np.broadcast_to(np.asarray(values, float), count).tolist())


def hours(*spans):
    """A day's 24 values from (first hour, value) pairs."""
    return [value for (first, value), (end, _) in pairwise([*spans, (24, 0)]) for _ in range(first, end)]


def dispatch_of(problem, dam_mw, **given):
    """Serves every call in full, with the first unit making up whatever PV and stores do not give."""
    layout, units, stores = lay_out(problem), len(problem.plant.units), len(problem.plant.stores)
    dam, slots = np.array(series(dam_mw, problem.step_count)), layout.slot_count
    flows = {key: np.zeros((stores, slots)) + given.get(key, 0) for key in ("charge_mw", "discharge_mw")}
    pv = given.get("pv_mw", layout.pv_available_mw)
    power, heat = np.zeros((2, units, slots))
    power[0] = dam[layout.step] + layout.asm_cap_mw - pv + (flows["charge_mw"] - flows["discharge_mw"]).sum(axis=0)
    heat[0] = np.array(problem.heat_demand_mw or series(0, problem.step_count))[layout.step]
    none = np.zeros(slots)
    return Dispatch(dam, layout.asm_cap_mw, pv, power > 0, 2 * power, power, heat, *flows.values(), none, none)


def inputs(**changes):
    row = {"input": "gas_prices", "source": "gas.xlsx", "newest_day": DAY, "age_days": 2, "late": False, "note": ""}
    return pd.DataFrame([{**row, "simulated": False, **changes}])


def outlook_of(plant, problem, later=(), scenarios=(), day=DAY):
    """`later` has a price or a list of them for each later day, and `scenarios` for each scenario."""
    later_days = [day + ONE_DAY * (at + 1) for at in range(len(later))]
    minutes = round(60 * problem.step_h)
    prices = {
        own: np.array(series(price, step_count(own, minutes))) for own, price in zip(later_days, later, strict=True)
    }
    drawn = np.array([series(each, problem.step_count) for each in scenarios]).reshape(-1, problem.step_count)
    return Outlook(plant.with_period_minutes(minutes), day, problem, prices, drawn)


def decision_of(outlook, dispatch, slack_eur=0, method="by hand"):
    """The decision at the DAM's gate, if the solver found this dispatch. `slack_eur` loosens its bound."""
    played = replay(outlook.problem, dispatch)
    profit_eur = played.expected_profit_eur
    plan = Plan(dispatch, profit_eur, profit_eur + slack_eur, method, "given", end_value_eur=played.end_value_eur)
    return decide(outlook.dam_gate, outlook, Situation(outlook.problem.plant), solver=lambda _: plan)


def store_plan(lake, plant, problem, dispatch, *, day=DAY, outlook=None, method="by hand", **more):
    assert replay(problem, dispatch).faults == []
    outlook = replace(outlook, problem=problem) if outlook else outlook_of(plant, problem, day=day)
    return store_decision(lake, outlook, decision_of(outlook, dispatch, method=method), **more)


def store_decision(
    lake,
    outlook,
    decision,
    *,
    day_inputs=None,
    source="plant_file",
    hindsight=False,
    caveats=(),
    fuel=None,
    lineage=None,
):
    later = [
        period_frame(day, outlook.minutes).rename(columns={"day": "for_day"}).assign(price_eur_mwh=prices)
        for day, prices in outlook.later_prices_eur_mwh.items()
    ]
    drawn = [
        {"price_scenario": number + 1, "period": period + 1, "price_eur_mwh": price}
        for (number, period), price in np.ndenumerate(outlook.price_scenarios_eur_mwh)
    ]
    used = inputs() if day_inputs is None else day_inputs
    late = [late_input(row.input, row.note or "it is old", GAS_PRICES.remedy) for row in used.itertuples() if row.late]
    stages = {
        "day_inputs": used,
        "day_caveats": caveat_frame([*late, *caveats]),
        "day_fuel": pd.DataFrame() if fuel is None else fuel,
        "dam_forecasts": pd.DataFrame({"method": ["hindsight" if hindsight else "own"]}),
        "dam_look_ahead": pd.concat(later) if later else pd.DataFrame(),
        "dam_price_scenarios": pd.DataFrame(drawn),
        "tree_quality": pd.DataFrame(),
    }
    return plan_rows.store_plan(
        lake, decision, outlook, stages, OpeningState(decision.problem.plant, source), lineage or []
    )


def replanned(lake, plant, day, session):
    """The tables of a new replan. If the day has no prices yet, it gets those that its plan expected."""
    if lake.has_day("plans", plant.name, day) and lake.read("dam_prices", day, day).empty:
        problem = plan_in_force(lake, plant.name, day).problem()
        put_prices(lake, problem.market.dam_price_eur_mwh, day=day, minutes=round(60 * problem.step_h))
    stored = replan(lake, plant, day, f"MSD{session}")
    tables = {name: stored.table(name) for name in ("replans", "replan_dispatch", "replan_states")}
    tables["replan_offers"] = stored.bid_table("replan_offers")
    return {name: table.drop(columns="replan_version") for name, table in tables.items()}


def put_series(lake, table, column, values, *, day=DAY, minutes=60, **keys):
    """A single value fills the day; a list fills its first periods."""
    rows = period_frame(day, minutes).head(len(values) if np.ndim(values) else 100)
    lake.put(table, rows.assign(**{column: series(values, len(rows)), **SOURCE, **keys}))


def put_prices(lake, price, zone="NORD", **keys):
    put_series(lake, "dam_prices", "price_eur_mwh", price, zone=zone, **keys)


def put_calls(lake, mw, *, day=DAY, minutes=60, known_until_h=None, price=100.0, simulated=False, code="UP_TOY"):
    keys = {"unit": code, "origin": "own", "market": WHOLE_ASM, **SOURCE, "simulated": simulated}
    until = clock_utc(day + ONE_DAY) if known_until_h is None else clock_utc(day, known_until_h)
    known = pd.DataFrame([{"day": day, "known_until_utc": until, **keys}])
    rows = period_frame(day, minutes)
    rows = rows.assign(accepted_mw=series(mw, len(rows)), price_eur_mwh=price, **keys)
    lake.put("asm_days", known.assign(lists_units=False, needs_reingesting=False))
    lake.put("asm_accepted", rows[rows["accepted_mw"] > 0], replaces=known[["day", "unit"]])


def declare(lake, *rows, day=DAY):
    blank = {
        "plant": "toy",
        "day": day,
        **dict.fromkeys(("is_on", "hours_in_state", "power_mw", "level_mwh", "known_utc")),
    }
    lake.put("declared_state", pd.DataFrame([{**blank, **SOURCE, **row} for row in rows]))


def put_carbon(lake, day, price_eur_t, known_utc=None, **keys):
    row = {"day": day, "price_eur_t": price_eur_t, "known_utc": known_utc or clock_utc(day + ONE_DAY)}
    lake.put("carbon_prices", pd.DataFrame([{**row, **SOURCE, "origin": "own", **keys}]))


def restriction(start_h, kind="outage", name="U1", day=DAY, **keys):
    """Until noon of the next day."""
    return {"unit": name, "kind": kind, "start": clock_utc(day, start_h), "end": clock_utc(day + ONE_DAY, 12), **keys}


def solve_and_store(lake, plant, *args, day=DAY, **keys):
    problem = make_problem(plant, *args, day=day, **keys)
    return store_plan(lake, plant, problem, solve(problem).dispatch, day=day, method="auto")


def settle(lake, plant, day=DAY):
    store_settlements(lake, plant, [day])
    return lake.read_day("settlements", plant.name, day).set_index("policy")


def settled_periods(lake, plant):
    store_settlements(lake, plant, [DAY])
    return lake.read_day("settlement_periods", plant.name, DAY)


def put_trades(lake, market, mw, price=50.0, *, day=DAY, known_utc=None, trade_id=""):
    """Stores a row for each hour, also where `mw` is 0."""
    keys = {"plant": "toy", "market": market, "trade_id": trade_id, "known_utc": known_utc}
    put_series(lake, "trades", "quantity_mw", mw, day=day, price_eur_mwh=price, **keys)


def put_intraday_prices(lake, market, price, day=DAY):
    put_series(lake, "intraday_prices", "price_eur_mwh", price, day=day, zone="NORD", market=market)


def move_clock(monkeypatch, hour, day=DAY):
    """Moves the clock to this many hours after the day's midnight."""
    monkeypatch.setattr(calendar, "now_utc", lambda: clock_utc(day) + timedelta(hours=hour))
