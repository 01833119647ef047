"""A mixed-integer linear programme as arrays."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from bidtree.util.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise gain @ x + offset, with row_lower <= matrix @ x <= row_upper and lower <= x <= upper."""

    gain: Floats
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    offset: float = 0.0

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros_like(self.integer))

    def fixing(self, values: dict[int, float]) -> "Program":
        """The same columns, some of them pinned."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[list(values)] = upper[list(values)] = list(values.values())
        return replace(self, lower=lower, upper=upper)

    def given(self, values: Floats) -> "Program":
        """The programme in the columns whose value is NaN. Rows that then hold no column are dropped unchecked."""
        free, known = np.isnan(values), np.nan_to_num(values)
        matrix, taken = self.matrix[:, free], self.matrix @ known
        live = np.diff(matrix.indptr) > 0
        return Program(
            gain=self.gain[free],
            matrix=matrix[live],
            row_lower=(self.row_lower - taken)[live],
            row_upper=(self.row_upper - taken)[live],
            lower=self.lower[free],
            upper=self.upper[free],
            integer=self.integer[free],
            offset=self.offset + float(self.gain @ known),
        )

    def tied(self, column: Ints) -> "Program":
        """The programme in which the columns with the same number are one."""
        count = int(column.max()) + 1
        lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
        np.maximum.at(lower, column, self.lower)
        np.minimum.at(upper, column, self.upper)
        matrix = csr_array(self.matrix @ gather(column, np.ones(len(column))).T)
        gain, integer = np.bincount(column, self.gain).astype(float), np.bincount(column, self.integer) > 0
        return replace(self, gain=gain, matrix=matrix, lower=lower, upper=upper, integer=integer)

    def with_rows_mixed(self, mix: csr_array) -> "Program":
        """Each new row is a weighted sum of old ones."""
        return replace(self, matrix=mix @ self.matrix, row_lower=mix @ self.row_lower, row_upper=mix @ self.row_upper)

    def without_rows(self, dropped: Bools) -> "Program":
        kept = np.flatnonzero(~dropped)
        return replace(self, matrix=self.matrix[kept], row_lower=self.row_lower[kept], row_upper=self.row_upper[kept])

    def bound_from(self, duals: Floats) -> float:
        """An upper bound that holds whatever the duals are, and is the LP's optimum if they are optimal."""
        side = np.where(duals > 0, self.row_upper, self.row_lower)
        usable = np.isfinite(side) & np.isfinite(duals)
        prices = np.where(usable, duals, 0.0)
        reduced = self.gain - prices @ self.matrix
        best = np.where(reduced > 0, self.upper, self.lower)
        return float(self.offset + prices[usable] @ side[usable] + reduced @ best)


def gather(group: Ints, weight: Floats) -> csr_array:
    """The matrix that sums weighted items by group."""
    members = np.arange(len(group), dtype=np.int32)
    return csr_array((weight, (group.astype(np.int32), members)))
