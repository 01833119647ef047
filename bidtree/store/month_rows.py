"""An input table's rows of whole months, from which a read takes its days."""

import hashlib
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from bidtree.util.arrays import Bools

# In pandas' plain types, one null changes a column's type, and so the hashes of all its other days.
_NULLABLE = {pa.int32(): pd.Int32Dtype(), pa.bool_(): pd.BooleanDtype()}


@dataclass(frozen=True, eq=False)
class MonthRows:
    rows: pa.Table

    def between(self, first: date, last: date) -> pa.Table:
        return self.rows.filter(self._is_between(first, last))

    def sha256_between(self, first: date, last: date) -> str:
        """Hashes these days' values without their source, since the same values from another file are no change."""
        return hashlib.sha256(np.sort(self._row_hashes[self._is_between(first, last)]).tobytes()).hexdigest()

    def _is_between(self, first: date, last: date) -> Bools:
        days = self.rows["day"].to_numpy()
        return np.asarray((days >= np.datetime64(first)) & (days <= np.datetime64(last)))

    @cached_property
    def _row_hashes(self) -> NDArray[np.uint64]:
        values = self.rows.drop_columns(["source_file", "source_sha256"])
        frame = values.to_pandas(date_as_object=False, use_threads=False, types_mapper=_NULLABLE.get)
        return np.asarray(pd.util.hash_pandas_object(frame, index=False), np.uint64)
