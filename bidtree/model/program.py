"""A mixed-integer linear programme as arrays."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, hstack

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
        """Returns the programme with these columns fixed at these values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[list(values)] = upper[list(values)] = list(values.values())
        return replace(self, lower=lower, upper=upper)

    def given(self, values: Floats) -> "Program":
        """Returns the programme in the columns whose value is NaN. Rows that are left empty are dropped unchecked."""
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
        """Returns the programme in which the columns with the same number are merged into one."""
        count = int(column.max()) + 1
        lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
        np.maximum.at(lower, column, self.lower)
        np.minimum.at(upper, column, self.upper)
        matrix = csr_array(self.matrix @ gather(column, np.ones(len(column))).T)
        gain, integer = np.bincount(column, self.gain).astype(float), np.bincount(column, self.integer) > 0
        return replace(self, gain=gain, matrix=matrix, lower=lower, upper=upper, integer=integer)

    def with_slacks(self, rows: Ints, signs: Floats, costs: Floats) -> "Program":
        """Returns the programme with one more column for each of these rows. It is at least 0, and has a cost."""
        slacks = csr_array((signs, (rows, np.arange(len(rows)))), shape=(len(self.row_lower), len(rows)))
        return replace(
            self,
            gain=np.append(self.gain, -costs),
            matrix=csr_array(hstack([self.matrix, slacks])),
            lower=np.append(self.lower, np.zeros(len(rows))),
            upper=np.append(self.upper, np.full(len(rows), np.inf)),
            integer=np.append(self.integer, np.zeros(len(rows), bool)),
        )

    def with_rows_mixed(self, mix: csr_array) -> "Program":
        """Returns the programme whose rows are weighted sums of this one's."""
        return replace(self, matrix=mix @ self.matrix, row_lower=mix @ self.row_lower, row_upper=mix @ self.row_upper)

    def without_rows(self, dropped: Bools) -> "Program":
        kept = np.flatnonzero(~dropped)
        return replace(self, matrix=self.matrix[kept], row_lower=self.row_lower[kept], row_upper=self.row_upper[kept])

    def bound_from(self, duals: Floats) -> float:
        """Returns an upper bound that holds for any duals. For optimal duals it is the LP's optimum."""
        side = np.where(duals > 0, self.row_upper, self.row_lower)
        usable = np.isfinite(side) & np.isfinite(duals)
        prices = np.where(usable, duals, 0.0)
        reduced = self.gain - prices @ self.matrix
        best = np.where(reduced > 0, self.upper, self.lower)
        return float(self.offset + prices[usable] @ side[usable] + reduced @ best)


def rounded(values: Floats) -> Floats:
    """Drops a solver's noise. The error stays far inside the checker's tolerance, even when summed over a day."""
    return np.round(values, 7) + 0.0  # the sum turns -0.0 into 0.0


def gather(group: Ints, weight: Floats) -> csr_array:
    """Returns the matrix that sums weighted items by group."""
    members = np.arange(len(group), dtype=np.int32)
    return csr_array((weight, (group.astype(np.int32), members)))
