"""Every table of the lake."""

from bidtree.store.schema import Table
from bidtree.store.tables import (
    calls,
    certificates,
    features,
    lineage,
    market,
    operation,
    orders,
    own,
    plans,
    replans,
    scenarios,
    settlement,
    statements,
)

_MODULES = (
    market,
    calls,
    own,
    features,
    scenarios,
    orders,
    plans,
    replans,
    certificates,
    settlement,
    statements,
    lineage,
    operation,
)
TABLES: dict[str, Table] = {table.name: table for module in _MODULES for table in module.TABLES}
