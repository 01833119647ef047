"""Compares a tree's calls and PV with those of the fitted Markov chain and of the history (section 4.1.3)."""

from dataclasses import dataclass
from datetime import date
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from bidtree.plant.plant_file import Plant
from bidtree.scenarios.chain import Chain
from bidtree.scenarios.pv_spread import chain_spread_mwh, path_sums, tree_spread_mwh
from bidtree.scenarios.thresholds import kept_thresholds_mw, thresholds_mw
from bidtree.store.frames import Frames
from bidtree.util.arrays import Floats

NULL_TOLERANCE, ENERGY_TOLERANCE, SHARE_TOLERANCE, PV_SPREAD_TOLERANCE = 0.01, 0.03, 0.05, 0.2
_TIME_SHARES = np.arange(1, 400, 2) / 400


@dataclass(frozen=True, eq=False)
class _Calls:
    """Levels of called power, and the time spent at each."""

    power_mw: Floats
    hours: Floats

    @property
    def energy_mwh(self) -> float:
        return float(self.power_mw @ self.hours)

    @property
    def duration_curve_mw(self) -> Floats:
        order = np.argsort(-self.power_mw)
        return self.power_mw[order][np.searchsorted(self.hours[order].cumsum() / self.hours.sum(), _TIME_SHARES)]

    def share_up_to(self, limit_mw: float) -> float:
        """Returns the share of the called time that is at or under this power, or NaN if there is no call."""
        called_h = np.where(self.power_mw > 0, self.hours, 0.0)
        return float(called_h @ (self.power_mw.round(9) <= limit_mw) / called_h.sum()) if called_h.any() else np.nan


def tree_quality(plant: Plant, day: date, chain: Chain, tree: Frames, history: pd.DataFrame) -> Frames:
    """Returns the tables `tree_quality`, `tree_thresholds` and `duration_curves`. `history` is `asm_sessions`."""
    nodes = tree["tree_nodes"]
    length_h = np.array([len(hours) for hours in chain.sessions])
    shares = _class_shares(chain, chain.opening)
    past, past_null_share = _Calls(np.zeros(1), np.ones(1)), 1.0  # outside the ASM, a plant is never called
    if plant.market.asm:
        past = _Calls(history["accepted_mw"].to_numpy(float), history["hours"].to_numpy(float))
        day_of_session, _ = pd.factorize(history["past_day"])
        whole_days_mw = np.bincount(day_of_session, past.power_mw)[np.bincount(day_of_session) == len(length_h)]
        past_null_share = float(np.mean(whole_days_mw == 0)) if len(whole_days_mw) else np.nan
    node_hours = nodes["path_probability"].to_numpy() * length_h[nodes["session"].to_numpy() - 1]
    calls = {
        "history": past,
        "chain": _Calls(chain.power_mw, length_h @ shares),
        "tree": _Calls(nodes["asm_cap_mw"].to_numpy(), node_hours),
    }
    curves = {f"{name}_mw": each.duration_curve_mw for name, each in calls.items()}
    tree_mwh, chain_mwh = calls["tree"].energy_mwh, calls["chain"].energy_mwh
    tree_null = _null_probability(nodes)
    chain_null = float(shares[0, 0] * chain.matrices[1:, 0, 0].prod())
    # The day's chain depends on how the day before ended, so the history is compared with an ordinary day's chain.
    usual = _Calls(chain.power_mw, length_h @ _class_shares(chain, _usual_opening(chain)))
    thresholds = _thresholds(plant, calls | {"usual_chain": usual})
    faults = [fault for row in thresholds if row["judged"] for fault in _threshold_faults(row)]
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
        "history_null_share": past_null_share,
        "tree_energy_mwh": tree_mwh,
        "chain_energy_mwh": chain_mwh,
        "history_energy_mwh": 24 * np.average(past.power_mw, weights=past.hours),
        "duration_gap_mw": np.abs(curves["tree_mw"] - curves["history_mw"]).mean(),
        "passed": not faults,
        "fault": "; ".join(faults) or None,
        "tree_pv_spread_mwh": tree_pv_mwh,
        "chain_pv_spread_mwh": chain_pv_mwh,
    }
    return {
        "tree_quality": pd.DataFrame([row]),
        "tree_thresholds": pd.DataFrame([{**row, "passed": not _threshold_faults(row)} for row in thresholds]),
        "duration_curves": pd.DataFrame({"time_share": _TIME_SHARES, **curves}),
    }


def _class_shares(chain: Chain, opening: Floats) -> Floats:
    """Returns the probability of each class in each session."""
    return np.array(list(accumulate(chain.matrices, np.matmul, initial=opening))[1:])


def _usual_opening(chain: Chain) -> Floats:
    """Returns the probability of each class at the end of a day, in the long run."""
    whole_day = np.linalg.multi_dot([np.eye(len(chain.opening)), *chain.matrices])
    opening: Floats = chain.opening @ np.linalg.matrix_power(whole_day, 365)
    return opening


def _thresholds(plant: Plant, calls: dict[str, _Calls]) -> list[dict[str, Any]]:
    """Returns the rows of `tree_thresholds`. The least load is always judged; others only if they have a branch."""
    judged = max(1, len(kept_thresholds_mw(plant)))
    return [
        {
            "threshold_mw": round(limit_mw, 3),
            **{f"{name}_share": each.share_up_to(limit_mw) for name, each in calls.items()},
            "judged": rank < judged,
        }
        for rank, limit_mw in enumerate(thresholds_mw(plant))
    ]


def _threshold_faults(row: dict[str, Any]) -> list[str]:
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
    """Returns the probability of a day without any call."""
    session = nodes["session"].to_numpy()
    uncalled_leaves = (path_sums(nodes, nodes["asm_cap_mw"].to_numpy()) == 0) & (session == session[-1])
    return float(nodes["path_probability"].to_numpy()[uncalled_leaves].sum())
