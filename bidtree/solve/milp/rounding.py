"""Solves the model as an LP, and settles by that which steps trade and which way each store goes."""

import math
from typing import Any

import numpy as np

from bidtree.model.program import Program
from bidtree.model.slot_data import least_sale_mw
from bidtree.model.stencil import Stencil
from bidtree.solve.deadline import Deadline
from bidtree.solve.milp.highs import WarmLp
from bidtree.util.arrays import Bools, Floats, Ints

_NOISE_MW = 1e-6
_ROUNDS = 4  # of barring stores from going both ways only where they do


class Rounding:
    """`program` is the stencil's on some tree, perhaps with like slots tied."""

    def __init__(self, stencil: Stencil, program: Program, options: dict[str, Any]) -> None:
        self._stencil, self._program, self._binaries = stencil, program, np.flatnonzero(program.integer)
        self._lp = WarmLp(program, self._binaries, options)
        self.first_bound = math.inf  # of the first LP, in which the most was free

    def solve(self, wanted: Floats, deadline: Deadline, *, free_sales: bool) -> Floats | None:
        """`wanted` has each binary's value in a dispatch. Stores may turn, and with `free_sales` trades too."""
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        (flags, trades, sign), (charging, charge, discharge) = self._trade_columns(), self._store_columns()
        wanted = np.clip(wanted, lower, upper)
        kept = np.setdiff1d(self._binaries, np.append(charging, flags) if free_sales else charging)
        lower[kept] = upper[kept] = wanted[kept]
        for turn in range(_ROUNDS + 2):
            result = self._lp.solve(lower[self._binaries], upper[self._binaries], deadline)
            self.first_bound = self.first_bound if turn else result.bound
            if (values := result.values) is None:
                return None
            whole = True
            if free_sales and not turn:
                traded_mw, in_doubt = sign * values[trades], self._short_in_a_call(values, flags)
                chosen = np.where(
                    in_doubt, wanted[flags], traded_mw >= least_sale_mw(self._stencil.problem) - _NOISE_MW
                )
                lower[flags] = upper[flags] = values[flags] = chosen
                whole = not in_doubt.any() and traded_mw[chosen == 0].max(initial=0) < _NOISE_MW
            both = np.minimum(values[charge], values[discharge]) > _NOISE_MW
            if whole and not both.any():
                return values
            barred = charging[both | (turn == _ROUNDS)]
            lower[barred] = upper[barred] = wanted[barred]
        return None

    def _slot_columns(self, name: str, *index: int) -> Ints:
        return self._stencil.by_slot(np.arange(len(self._program.gain)))[:, self._stencil.places(name, *index)].ravel()

    def _trade_columns(self) -> tuple[Ints, Ints, Floats]:
        """The flags that may be chosen anew, their quantities, and -1 for a purchase."""
        stencil, problem = self._stencil, self._stencil.problem
        kinds = [(self._slot_columns("sells_asm"), self._slot_columns("asm_mw"), 1.0)]
        if problem.market.fixed_dam_mw is None:
            dam = stencil.shared_columns("dam_mw")
            if not (problem.market.startup_credit_eur and problem.plant.units):  # a fractional flag would win credits
                kinds.append((stencil.shared_columns("sells_dam"), dam, 1.0))
            if problem.plant.import_limit_mw:
                kinds.append((stencil.shared_columns("buys_dam"), dam, -1.0))
        flags, trades, signs = zip(*kinds, strict=True)
        return np.concatenate(flags), np.concatenate(trades), np.repeat(signs, list(map(len, flags)))

    def _store_columns(self) -> list[Ints]:
        """Of the one-way stores: the flags, and the two flows."""
        stores = [key[0] for name, key in self._stencil.slot_labels if name == "charging"]
        return [
            np.concatenate([np.zeros(0, np.int64), *(self._slot_columns(name, store) for store in stores)])
            for name in ("charging", "charge_mw", "discharge_mw")
        ]

    def _short_in_a_call(self, values: Floats, flags: Ints) -> Bools:
        """For each flag, whether the LP used a fraction of it to serve a call while PV falls short."""
        if not len(short := self._slot_columns("pv_short_mw")):
            return np.zeros(len(flags), bool)
        both = np.minimum(values[short], values[self._slot_columns("asm_mw")]) > _NOISE_MW
        return np.isin(flags, self._slot_columns("sells_asm")[both])
