"""Solves the model of a plant without units as an LP, and settles its trades and which way each store goes."""

import math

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
    """`program` is the stencil's on some tree."""

    def __init__(self, stencil: Stencil, program: Program) -> None:
        self._stencil, self._program, self._binaries = stencil, program, np.flatnonzero(program.integer)
        self._lp = WarmLp(program, self._binaries, {})
        self.first_bound = math.inf  # of the first LP, in which the most was free

    def solve(self, deadline: Deadline) -> Floats | None:
        """In doubt, a call is declined and a store only charges."""
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        (flags, trades, sign), (charging, charge, discharge) = self._trade_columns(), self._store_columns()
        for turn in range(_ROUNDS + 2):
            result = self._lp.solve(lower[self._binaries], upper[self._binaries], deadline)
            self.first_bound = self.first_bound if turn else result.bound
            if (values := result.values) is None:
                return None
            whole = True
            if not turn:
                traded_mw, in_doubt = sign * values[trades], self._short_in_a_call(values, flags)
                chosen = ~in_doubt & (traded_mw >= least_sale_mw(self._stencil.problem) - _NOISE_MW)
                lower[flags] = upper[flags] = values[flags] = chosen
                whole = not in_doubt.any() and traded_mw[chosen == 0].max(initial=0) < _NOISE_MW
            both = np.minimum(values[charge], values[discharge]) > _NOISE_MW
            if whole and not both.any():
                return values
            barred = charging[both | (turn == _ROUNDS)]
            lower[barred] = upper[barred] = 1.0
        return None

    def _slot_columns(self, name: str, *index: int) -> Ints:
        return self._stencil.by_slot(np.arange(len(self._program.gain)))[:, self._stencil.places(name, *index)].ravel()

    def _trade_columns(self) -> tuple[Ints, Ints, Floats]:
        """The flags that may be chosen anew, their quantities, and -1 for a purchase."""
        stencil, problem = self._stencil, self._stencil.problem
        kinds = [(self._slot_columns("sells_asm"), self._slot_columns("asm_mw"), 1.0)]
        if problem.market.fixed_dam_mw is None:
            dam = stencil.shared_columns("dam_mw")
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
