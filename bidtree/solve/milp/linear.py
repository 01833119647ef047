"""Builds a linear programme from whole arrays of columns and rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from bidtree.model.program import Program
from bidtree.util.arrays import Bools, Floats, Ints

Amounts = NDArray[Any] | float
_NONE = -1  # in place of a column that could only be 0


@dataclass(frozen=True, eq=False)
class Linear:
    """An array of linear expressions: a constant, and pairs of columns and factors."""

    constant: Floats
    terms: tuple[tuple[Ints, Floats], ...] = ()
    __array_ufunc__ = None  # makes NumPy leave "array * Linear" to `__rmul__`

    def __add__(self, other: "Linear | Amounts") -> "Linear":
        if isinstance(other, Linear):
            return Linear(self.constant + other.constant, self.terms + other.terms)
        return Linear(self.constant + other, self.terms)

    def __sub__(self, other: "Linear") -> "Linear":
        return self + -1.0 * other

    def scaled(self, factor: Amounts) -> "Linear":
        return Linear(self.constant * factor, tuple((columns, factors * factor) for columns, factors in self.terms))

    __rmul__ = scaled

    def where(self, kept: Bools) -> "Linear":
        """Returns these expressions where `kept` is true, and 0 elsewhere."""
        return self.scaled(kept.astype(float))

    def __getitem__(self, picked: Any) -> "Linear":
        return Linear(
            self.constant[picked], tuple((columns[picked], factors[picked]) for columns, factors in self.terms)
        )

    @property
    def columns(self) -> Ints:
        """The column of each plain variable, or -1 where it has none."""
        return self.terms[0][0]

    def at(self, values: Floats) -> Floats:
        padded = np.append(values, 0.0)
        return np.asarray(self.constant + sum(padded[columns] * factors for columns, factors in self.terms))


class ProgramBuilder:
    def __init__(self) -> None:
        self._count, self._row_count = 0, 0
        self._bounds, self._row_bounds = [np.zeros((2, 0))], [np.zeros((2, 0))]
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._integer: list[bool] = []

    def variables(
        self, count: int, lower: Amounts, upper: Amounts, *, where: Bools | bool = True, integer: bool = False
    ) -> Linear:
        """Adds columns with these bounds. Outside `where`, a variable is 0 and gets no column."""
        bounds = np.array([np.full(count, lower, float), np.full(count, upper, float)])
        used = bounds.any(axis=0) & where
        columns = np.where(used, self._count + used.cumsum() - 1, _NONE)
        self._count += int(used.sum())
        self._bounds.append(bounds[:, used])
        self._integer += [integer] * int(used.sum())
        return Linear(np.zeros(count), ((columns, np.ones(count)),))

    def require(self, lower: Amounts, body: Linear, upper: Amounts, where: Bools | bool = True) -> None:
        kept = np.flatnonzero(np.full(len(body.constant), where))
        self._row_bounds.append(np.array([lower - body.constant, upper - body.constant])[:, kept])
        rows = self._row_count + np.arange(len(kept))
        self._entries += [(rows, columns[kept], factors[kept]) for columns, factors in body.terms]
        self._row_count += len(kept)

    def program(self, *gains: Linear) -> Program:
        """Returns the programme that maximises the sum of all `gains`."""
        rows, columns, entries = map(np.concatenate, zip(*self._entries, strict=True))
        used = (columns != _NONE) & (entries != 0)
        matrix = csr_array((entries[used], (rows[used], columns[used])), shape=(self._row_count, self._count))
        gain = np.zeros(self._count + 1)
        for term_columns, factors in (term for each in gains for term in each.terms):
            np.add.at(gain, term_columns, factors)
        row_lower, row_upper = np.hstack(self._row_bounds)
        lower, upper = np.hstack(self._bounds)
        offset = float(sum(each.constant.sum() for each in gains))
        return Program(gain[:-1], matrix, row_lower, row_upper, lower, upper, np.array(self._integer, bool), offset)
