"""Chooses a train's firm periods, and its blocks in the others, so that any subset of the blocks can be run.

Each block can be run with the firm periods alone. Two blocks either touch, or leave time for a stop between them.
"""

from typing import NamedTuple

import numpy as np

from bidtree.plant.starts import SAME_H
from bidtree.problem.plan import TOLERANCE
from bidtree.problem.schedules import least_stop_h
from bidtree.trading.blocks.candidates import CandidateFinder, Candidates
from bidtree.trading.blocks.odds import Odds
from bidtree.trading.blocks.train import Train
from bidtree.util.arrays import Bools


class Choice(NamedTuple):
    firm_on: Bools
    blocks: Candidates
    gain_eur: float  # over offering the plan as firm


def choose_blocks(train: Train, odds: Odds, most_blocks: int, *, is_mended: bool, may_withdraw: bool) -> Choice | None:
    """Returns the train's firm periods and the blocks that are expected to gain most, or None if it has no block.

    `may_withdraw` lets periods of the plan become blocks. `is_mended` says that a later gate mends a ramp.
    """
    finder = CandidateFinder(train, odds, is_mended)
    firm = [(train.planned_on, 0.0), *(finder.withdrawals() if may_withdraw else ())]
    choices = (_choice(finder, firm_on, given_up_eur, most_blocks) for firm_on, given_up_eur in firm)
    return max(filter(None, choices), key=lambda choice: choice.gain_eur, default=None)


def _choice(finder: CandidateFinder, firm_on: Bools, given_up_eur: float, most_blocks: int) -> Choice | None:
    """Returns the best blocks beside these firm periods. Together with them, the planned ones give the plan."""
    train = finder.train
    firm = train.runs_as_planned(firm_on[None])
    candidates = finder.beside(firm_on, firm)
    if (chosen := _best_set(finder, candidates, firm_on, most_blocks)) is None:
        return None
    has_withdrawn = (train.planned_on & ~firm_on).any()
    if not (chosen or has_withdrawn):  # the best block is offered anyway, in case of a spike
        chosen = np.argsort(-candidates.gain_eur)[:1].tolist()
    blocks = candidates.at(np.array(chosen, np.int64))
    offered_mw = firm.power_mw.sum(axis=0)[0] + blocks.quantity_mw[blocks.is_planned].sum(axis=0)
    if not chosen or np.abs(offered_mw - train.planned_mw.sum(axis=0)).max() > TOLERANCE:
        return None
    return Choice(firm_on, blocks, float(blocks.gain_eur.sum()) - given_up_eur)


def _best_set(finder: CandidateFinder, candidates: Candidates, firm_on: Bools, most_blocks: int) -> list[int] | None:
    """Returns the compatible candidates that gain most and cover every withdrawn period, by dynamic programming."""
    train = finder.train
    problem, count = train.problem, train.problem.step_count
    stop_steps = max(least_stop_h(unit, problem.step_h) for unit in train.units) / problem.step_h - SAME_H
    firm_before = np.append(0, np.cumsum(firm_on))
    withdrawn_before = np.append(0, np.cumsum(train.planned_on & ~firm_on))
    # By the number of blocks and the end of the last: the best gain, that block, and the end of the one before.
    gain_eur = np.full((most_blocks + 1, count + 1), -np.inf)
    gain_eur[0, 0] = 0.0
    last, end_before = np.zeros((2, *gain_eur.shape), np.int64)
    ends, by_gain = np.arange(count + 1), np.argsort(-candidates.gain_eur, kind="stable")
    for first in np.unique(candidates.first).tolist():
        own = by_gain[candidates.first[by_gain] == first]
        own = own[np.unique(candidates.end[own], return_index=True)[1]]  # the best loads for each end
        end = candidates.end[own]
        # One block's trajectory depends on when the other stops, so those need a firm period between them.
        may_follow = (ends == 0) | (firm_before < firm_before[first])
        may_touch = np.zeros((len(own), count + 1), bool)
        if not train.has_start_sequence:
            may_follow |= first - ends >= stop_steps
            # If it is rejected between two that clear, its periods must be long enough for a stop.
            may_touch[:, first] = finder.may_touch & (end - first >= stop_steps)
        may_follow = (may_follow | may_touch) & (ends <= first) & (withdrawn_before == withdrawn_before[first])
        before_eur = np.where(may_follow, gain_eur[:-1, None], -np.inf)  # (blocks before, own, their end)
        found_eur = before_eur.max(axis=2) + candidates.gain_eur[own]
        number, at = np.nonzero(found_eur > gain_eur[1:, end])
        gain_eur[number + 1, end[at]] = found_eur[number, at]
        last[number + 1, end[at]], end_before[number + 1, end[at]] = own[at], before_eur.argmax(axis=2)[number, at]
    gain_eur[:, withdrawn_before < withdrawn_before[-1]] = -np.inf
    if not np.isfinite(gain_eur.max()):
        return None
    (blocks, until), chosen = np.unravel_index(gain_eur.argmax(), gain_eur.shape), list[int]()
    for number_left in range(int(blocks), 0, -1):
        chosen.insert(0, int(last[number_left, until]))
        until = end_before[number_left, until]
    return chosen
