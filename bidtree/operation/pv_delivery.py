"""What a PV field really delivers. A plan may leave PV unsold, but on the day none is thrown away for that."""

from dataclasses import replace

import numpy as np

from bidtree.market.imbalance import IMBALANCE_MARGIN_EUR_MWH
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Problem, PvImbalance
from bidtree.problem.layout import lay_out
from bidtree.problem.plan import Dispatch
from bidtree.problem.subproblems import least_pv_mw
from bidtree.util.arrays import Floats


def counted_pv_mw(problem: Problem) -> Floats:
    """Returns, for each period, the most PV that a position made on this problem can rest on."""
    least_mw = least_pv_mw(lay_out(problem))
    return np.maximum(least_mw, problem.pv_imbalance.schedule_mw) if problem.pv_imbalance else least_mw


def with_pv_delivered(plant: Plant, problem: Problem, done: Dispatch, counted_mw: Floats) -> tuple[Problem, Dispatch]:
    """Sends unused PV out as surplus, unless the price is negative or the connection is full.

    A shortfall that missing PV explains counts as PV's. The result is for the accounts, not for the checker.
    """
    if not plant.pv:
        return problem, done
    tree = lay_out(problem)
    unexplained_mw = counted_mw[tree.step] - tree.pv_available_mw - done.pv_shortfall_mw.clip(0)
    lacking_mw = np.minimum(done.shortfall_mw, unexplained_mw).clip(0)
    exported_mw = done.dam_mw[tree.step] + done.asm_mw - done.pv_shortfall_mw - done.shortfall_mw
    spare_mw = (
        np.minimum(tree.pv_available_mw - done.pv_mw, problem.plant.export_limit_mw - exported_mw).round(6).clip(0)
    )
    spare_mw *= np.array(problem.market.dam_price_eur_mwh)[tree.step] >= 0
    fixed_eur_mwh = plant.pv.imbalance_margin_eur_mwh
    imbalance = problem.pv_imbalance or PvImbalance(
        schedule_mw=tuple(counted_mw.tolist()),
        margin_eur_mwh=IMBALANCE_MARGIN_EUR_MWH if fixed_eur_mwh is None else fixed_eur_mwh,
    )
    return problem.model_copy(update={"pv_imbalance": imbalance}), replace(
        done,
        pv_mw=done.pv_mw + spare_mw,
        shortfall_mw=done.shortfall_mw - lacking_mw,
        pv_shortfall_mw=done.pv_shortfall_mw + lacking_mw - spare_mw,
    )
