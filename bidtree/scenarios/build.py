"""Builds a day's matrices, tree and problem from its features. `frames` holds the tables of the earlier stages."""

from datetime import date

import numpy as np
import pandas as pd

from bidtree.market.calendar import session_steps
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.plant.equipment import Equipment
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Market, Node, Problem, PvImbalance
from bidtree.problem.layout import lay_out
from bidtree.problem.subproblems import least_pv_mw
from bidtree.scenarios.asm_matrices import asm_matrices
from bidtree.scenarios.chain import read_chain
from bidtree.scenarios.pv_matrices import pv_matrices
from bidtree.scenarios.quality import tree_quality
from bidtree.scenarios.tree import grow_tree
from bidtree.store.frames import Frames


def build_matrices(plant: Plant, day: date, frames: Frames) -> Frames:
    """Returns the tables of the Markov chains of calls and of PV errors."""
    profiles = frames["day_profiles"]
    tables = dict.fromkeys(("asm_classes", "asm_transitions", "asm_opening"), pd.DataFrame())
    if plant.market.asm:
        tables = asm_matrices(plant, day, frames["asm_sessions"], profiles["asm_reference_eur_mwh"].to_numpy(float))
    tables |= pv_matrices(frames["pv_errors"], plant.scenarios.min_row_count)
    return labelled(tables, bool(profiles["simulated"].any()))


def build_tree(plant: Plant, day: date, frames: Frames) -> Frames:
    """Returns the tables of TREE_TABLES. The same frames, seed and day give the same tree."""
    chain, profiles = read_chain(plant, day, frames), frames["day_profiles"]
    tables = grow_tree(plant, day, chain, profiles["pv_forecast_mw"].to_numpy(float))
    tables |= tree_quality(plant, day, chain, tables, frames["asm_sessions"])
    return labelled(tables, bool(profiles["simulated"].any()))


def day_problem(plant: Plant, day: date, frames: Frames, equipment: Equipment) -> Problem:
    """Returns the problem to solve. `equipment` is the plant's, in its state at midnight."""
    profiles, market = frames["day_profiles"], plant.market
    problem = Problem(
        step_h=market.minutes_on(day) / 60,
        plant=equipment,
        market=Market(
            fuel_price_eur_mwh=float(profiles["fuel_price_eur_mwh"].iloc[0]),
            dam_price_eur_mwh=tuple(frames["dam_forecasts"]["price_eur_mwh"].tolist()),
            min_bid_mw=market.least_bid_mw(day),
            startup_credit_eur=market.startup_credit_eur,
            credit_rule=market.credit_rule,
            import_fee_eur_mwh=market.import_fee_eur_mwh,
        ),
        heat_demand_mw=tuple(profiles["heat_mw"].tolist()) if plant.heat else None,
        unit_limits=plant.known_by(gate_closure_utc(day)).unit_limits(day),
        risk=plant.risk,
        simulated=bool(profiles["simulated"].any()),
        nodes=_nodes(plant, day, frames),
    )
    if not (plant.pv and plant.pv.imbalance):
        return problem
    # A bid may count on the PV that every scenario has, so imbalance is measured from at least that.
    least_mw = least_pv_mw(lay_out(problem))
    schedule_mw = np.maximum(profiles["pv_forecast_mw"].to_numpy(float).round(3), least_mw)
    imbalance = PvImbalance(
        schedule_mw=tuple(schedule_mw.tolist()),
        firm_mw=tuple(least_mw.tolist()),
        margin_eur_mwh=float(profiles["pv_margin_eur_mwh"].iloc[0]),
    )
    return problem.model_copy(update={"pv_imbalance": imbalance})


def _nodes(plant: Plant, day: date, frames: Frames) -> tuple[Node, ...]:
    rows = frames["tree_nodes"]
    spans = session_steps(day, plant.market.minutes_on(day), plant.market.session_starts_h)
    lengths = np.array([len(span) for span in spans])[rows["session"] - 1]
    pv_mw = frames["tree_pv"]["pv_available_mw"].tolist() if plant.pv else None
    columns = (rows[name].tolist() for name in ("parent", "probability", "asm_cap_mw", "asm_price_eur_mwh"))
    return tuple(
        Node(
            parent=None if pd.isna(parent) else int(parent),
            probability=probability,
            asm_cap_mw=(cap_mw,) * length,
            asm_price_eur_mwh=(price,) * length,
            pv_available_mw=tuple(pv_mw[end - length : end]) if pv_mw else None,
        )
        for parent, probability, cap_mw, price, length, end in zip(
            *columns, lengths.tolist(), lengths.cumsum().tolist(), strict=True
        )
    )


def labelled(tables: Frames, simulated: bool) -> Frames:
    """Adds the column `simulated` to each table that has rows, in place."""
    for table in tables.values():
        if len(table):
            table["simulated"] = simulated
    return tables
