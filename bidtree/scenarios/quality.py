"""How well a tree keeps its chain and the history (section 4.1.3)."""

import numpy as np
import pandas as pd

from bidtree.layout import Floats
from bidtree.scenarios.chain import Chain
from bidtree.settings import ScenarioSettings
from bidtree.store.frames import Frames

NULL_TOLERANCE, ENERGY_TOLERANCE = 0.01, 0.03
_TIME_SHARES = np.arange(1, 400, 2) / 400


def tree_quality(settings: ScenarioSettings, chain: Chain, nodes: pd.DataFrame, history: pd.DataFrame) -> Frames:
    """The tables tree_quality and duration_curves, from tree_nodes and asm_sessions."""
    length_h = np.array([len(hours) for hours in chain.sessions])
    shares = [chain.opening]
    for matrix in chain.matrices:
        shares.append(shares[-1] @ matrix)
    # Powers, and the hours spent at each.
    spells = {
        "history": (history["accepted_mw"].to_numpy(float), history["hours"].to_numpy(float)),
        "chain": (chain.power_mw, length_h @ np.array(shares[1:])),
        "tree": (nodes["asm_cap_mw"].to_numpy(), nodes["path_probability"].to_numpy() * length_h[nodes["session"] - 1]),
    }
    curves = {f"{name}_mw": _duration_curve(*spell) for name, spell in spells.items()}
    tree_mwh, chain_mwh = (float(spells[name][0] @ spells[name][1]) for name in ("tree", "chain"))
    tree_null = _null_probability(nodes)
    chain_null = float(shares[1][0] * chain.matrices[1:, 0, 0].prod())
    days = history.groupby("past_day")["accepted_mw"].agg(["size", "max"])
    row = {
        "reduction": settings.reduction,
        "branches": settings.branches,
        "scenarios": int((nodes["session"] == len(length_h)).sum()),
        "tree_null_probability": tree_null,
        "chain_null_probability": chain_null,
        "history_null_share": (days.loc[days["size"] == len(length_h), "max"] == 0).mean(),
        "tree_energy_mwh": tree_mwh,
        "chain_energy_mwh": chain_mwh,
        "history_energy_mwh": 24 * np.average(spells["history"][0], weights=spells["history"][1]),
        "duration_gap_mw": np.abs(curves["tree_mw"] - curves["history_mw"]).mean(),
        "passed": abs(tree_null - chain_null) <= NULL_TOLERANCE
        and abs(tree_mwh - chain_mwh) <= ENERGY_TOLERANCE * chain_mwh,
    }
    return {
        "tree_quality": pd.DataFrame([row]),
        "duration_curves": pd.DataFrame({"time_share": _TIME_SHARES, **curves}),
    }


def _null_probability(nodes: pd.DataFrame) -> float:
    quiet = nodes[nodes["asm_cap_mw"] == 0]
    reached = quiet[quiet["session"] == 1]
    for _ in range(nodes["session"].max() - 1):
        reached = quiet[quiet["parent"].isin(reached["node"])]
    return float(reached["path_probability"].sum())


def _duration_curve(power_mw: Floats, hours: Floats) -> Floats:
    order = np.argsort(-power_mw)
    return power_mw[order][np.searchsorted(hours[order].cumsum() / hours.sum(), _TIME_SHARES)]
