"""Solves a large LP approximately, by the primal-dual hybrid gradient method with Halpern's anchoring.

On a whole tree the simplex and interior-point methods give nothing until they end. Here an iteration is two sparse
products, a good start helps, and the duals prove a bound whenever it stops. That bound is worked out apart, in double
precision, so single precision is enough here.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from bidtree.model.program import Program
from bidtree.solve.deadline import Deadline
from bidtree.util.arrays import Floats, Singles

_ROUNDS = (100, 200, 300, 500, 800, 1200)


@dataclass(frozen=True, eq=False)
class Iterate:
    values: Singles  # only nearly feasible
    duals: Singles


class FirstOrder:
    """The method's step sizes. Every column must be bounded, and a row's weight is its slot's probability."""

    def __init__(self, program: Program, row_weight: Floats, values: Floats, duals: Floats) -> None:
        self.start = Iterate(_single(values), _single(duals))
        span = np.maximum(program.upper - program.lower, 1e-6)
        sized = abs(program.matrix) @ diags_array(span)
        row_size = np.maximum(sized.sum(axis=1), 1e-3)
        # Diagonal step sizes, with each column measured by its range and each row by its size.
        dual_step = row_weight / row_size**2
        primal_step = span**2 / np.maximum((row_weight / row_size) @ sized, 1e-20)
        # The balance weighs how far the duals must move against the values. At first the gains give that scale.
        reach = duals**2 @ (1 / dual_step) if duals.any() else program.gain**2 @ primal_step
        balance = np.sqrt((reach + 1.0) / (span**2 @ (1 / primal_step)))
        dual_step, primal_step = dual_step * balance, primal_step / balance
        self._forward = csr_array(diags_array(dual_step) @ program.matrix, dtype=np.float32)
        self._backward = csr_array(diags_array(primal_step) @ program.matrix.T, dtype=np.float32)
        self._pull = _single(primal_step * program.gain)
        self._least, self._most = _single(dual_step * program.row_lower), _single(dual_step * program.row_upper)

    def advance(self, program: Program, anchor: Iterate, iterations: int, deadline: Deadline) -> Iterate:
        """Runs so many iterations. `program` is the one given at the start, perhaps with narrower column bounds."""
        lower, upper = _single(program.lower), _single(program.upper)
        values, duals, latest = anchor.values, anchor.duals, anchor
        for count in range(1, iterations + 1):
            if deadline.passed:
                break
            stepped = np.minimum(np.maximum(values + self._pull - self._backward @ duals, lower), upper)
            mirrored = 2 * stepped - values
            moved = duals + self._forward @ mirrored
            latest = Iterate(stepped, moved - np.minimum(np.maximum(moved, self._least), self._most))
            share = np.float32(count / (count + 1))
            values = _single(anchor.values + share * (mirrored - anchor.values))
            duals = _single(anchor.duals + share * (2 * latest.duals - duals - anchor.duals))
        return latest


def rough_solution(program: Program, row_weight: Floats, deadline: Deadline) -> tuple[Floats, Floats]:
    """Returns nearly feasible values, and duals, from a cold start and a fixed number of iterations."""
    values, duals = program.lower, np.zeros(len(row_weight))
    for iterations in _ROUNDS:
        solver = FirstOrder(program, row_weight, values, duals)
        point = solver.advance(program, solver.start, iterations, deadline)
        values, duals = point.values.astype(float), point.duals.astype(float)
    return values, duals


def _single(values: Floats | Singles) -> Singles:
    return values.astype(np.float32, copy=False)
