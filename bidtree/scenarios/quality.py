"""Compares a tree's calls and PV with those of the fitted Markov chain and of the history (section 4.1.3)."""

from datetime import date
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from bidtree.plant.plant_file import Plant
from bidtree.scenarios.chain import Chain
from bidtree.scenarios.pv_spread import chain_spread_mwh, tree_spread_mwh
from bidtree.scenarios.thresholds import kept_thresholds_mw, thresholds_mw
from bidtree.store.frames import Frames
from bidtree.util.arrays import Floats

NULL_TOLERANCE, ENERGY_TOLERANCE, SHARE_TOLERANCE, PV_SPREAD_TOLERANCE = 0.01, 0.03, 0.05, 0.2
_TIME_SHARES = np.arange(1, 400, 2) / 400


def tree_quality(plant: Plant, day: date, chain: Chain, tree: Frames, history: pd.DataFrame) -> Frames:
    """The tables tree_quality, tree_thresholds and duration_curves, from the tree's tables and asm_sessions."""
    nodes = tree["tree_nodes"]
    if not plant.market.asm:  # it is never called
        history = pd.DataFrame({"past_day": 0, "accepted_mw": 0.0, "hours": list(map(len, chain.sessions))})
    length_h = np.array([len(hours) for hours in chain.sessions])
    shares = _class_shares(chain, chain.opening)
    # Powers, and the hours spent at each.
    spells = {
        "history": (history["accepted_mw"].to_numpy(float), history["hours"].to_numpy(float)),
        "chain": (chain.power_mw, length_h @ shares),
        "tree": (nodes["asm_cap_mw"].to_numpy(), nodes["path_probability"].to_numpy() * length_h[nodes["session"] - 1]),
    }
    curves = {f"{name}_mw": _duration_curve(*spell) for name, spell in spells.items()}
    tree_mwh, chain_mwh = (float(spells[name][0] @ spells[name][1]) for name in ("tree", "chain"))
    tree_null = _null_probability(nodes)
    chain_null = float(shares[0, 0] * chain.matrices[1:, 0, 0].prod())
    days = history.groupby("past_day")["accepted_mw"].agg(["size", "max"])
    # The day's chain depends on how the day before ended, so it is an ordinary day's that must fit the history.
    usual = _usual_opening(chain)
    thresholds = _thresholds(plant, {**spells, "usual_chain": (chain.power_mw, length_h @ _class_shares(chain, usual))})
    faults = [fault for row in thresholds if row["judged"] for fault in _strays(row)]
    if abs(tree_null - chain_null) > NULL_TOLERANCE:
        faults.append(f"{tree_null:.1%} of the tree's days have no call, against {chain_null:.1%} of the chain's")
    if abs(tree_mwh - chain_mwh) > ENERGY_TOLERANCE * chain_mwh:
        faults.append(f"the tree expects calls of {tree_mwh:.0f} MWh, and the chain {chain_mwh:.0f}")
    tree_pv_mwh = chain_pv_mwh = np.nan
    if plant.pv:
        tree_pv_mwh = tree_spread_mwh(nodes, tree["tree_pv"], plant.market.minutes_on(day) / 60)
        chain_pv_mwh = chain_spread_mwh(chain)
    if abs(tree_pv_mwh - chain_pv_mwh) > PV_SPREAD_TOLERANCE * chain_pv_mwh + 0.01:
        faults.append(
            f"PV's energy has a spread of {tree_pv_mwh:.1f} MWh in the tree, and {chain_pv_mwh:.1f} in the chain"
        )
    row = {
        "reduction": plant.scenarios.reduction,
        "branches": plant.scenarios.branches,
        "scenarios": int((nodes["session"] == len(length_h)).sum()),
        "tree_null_probability": tree_null,
        "chain_null_probability": chain_null,
        "history_null_share": (days.loc[days["size"] == len(length_h), "max"] == 0).mean(),
        "tree_energy_mwh": tree_mwh,
        "chain_energy_mwh": chain_mwh,
        "history_energy_mwh": 24 * np.average(spells["history"][0], weights=spells["history"][1]),
        "duration_gap_mw": np.abs(curves["tree_mw"] - curves["history_mw"]).mean(),
        "passed": not faults,
        "fault": "; ".join(faults) or None,
        "tree_pv_spread_mwh": tree_pv_mwh,
        "chain_pv_spread_mwh": chain_pv_mwh,
    }
    return {
        "tree_quality": pd.DataFrame([row]),
        "tree_thresholds": pd.DataFrame([{**row, "passed": not _strays(row)} for row in thresholds]),
        "duration_curves": pd.DataFrame({"time_share": _TIME_SHARES, **curves}),
    }


def _class_shares(chain: Chain, opening: Floats) -> Floats:
    """(sessions, classes)."""
    return np.array(list(accumulate(chain.matrices, np.matmul, initial=opening))[1:])


def _usual_opening(chain: Chain) -> Floats:
    """The class that a day ends in, in the long run."""
    whole_day = np.linalg.multi_dot([np.eye(len(chain.opening)), *chain.matrices])
    opening: Floats = chain.opening @ np.linalg.matrix_power(whole_day, 365)
    return opening


def _thresholds(plant: Plant, spells: dict[str, tuple[Floats, Floats]]) -> list[dict[str, Any]]:
    """The least load is always judged, and another threshold if the tree has a branch for it."""
    judged = max(1, len(kept_thresholds_mw(plant)))
    return [
        {
            "threshold_mw": round(limit_mw, 3),
            **{f"{name}_share": _share_up_to(limit_mw, *spell) for name, spell in spells.items()},
            "judged": rank < judged,
        }
        for rank, limit_mw in enumerate(thresholds_mw(plant))
    ]


def _share_up_to(limit_mw: float, power_mw: Floats, hours: Floats) -> float:
    """Of the time with a call; NaN if there is none."""
    called_h = hours * (power_mw > 0)
    return float(called_h @ (power_mw.round(9) <= limit_mw) / called_h.sum()) if called_h.any() else np.nan


def _strays(row: dict[str, Any]) -> list[str]:
    pairs = {
        ("tree", "chain"): ("tree_share", "chain_share"),
        ("chain", "history"): ("usual_chain_share", "history_share"),
    }
    return [
        f"{row[ours]:.1%} of the {name}'s calls are under {row['threshold_mw']:g} MW, "
        f"against {row[theirs]:.1%} of the {other}'s"
        for (name, other), (ours, theirs) in pairs.items()
        if abs(row[ours] - row[theirs]) > SHARE_TOLERANCE
    ]


def _null_probability(nodes: pd.DataFrame) -> float:
    quiet = nodes[nodes["asm_cap_mw"] == 0]
    reached = quiet[quiet["session"] == 1]
    for _ in range(nodes["session"].max() - 1):
        reached = quiet[quiet["parent"].isin(reached["node"])]
    return float(reached["path_probability"].sum())


def _duration_curve(power_mw: Floats, hours: Floats) -> Floats:
    order = np.argsort(-power_mw)
    return power_mw[order][np.searchsorted(hours[order].cumsum() / hours.sum(), _TIME_SHARES)]
