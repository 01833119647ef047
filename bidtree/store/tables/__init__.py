"""Every table of the lake."""

from bidtree.store.schema import Table
from bidtree.store.tables import (
    calls,
    certificates,
    features,
    lineage,
    market,
    operation,
    own,
    plans,
    scenarios,
    settlement,
)

TABLES: dict[str, Table] = {
    table.name: table
    for module in (market, calls, own, features, scenarios, plans, certificates, settlement, lineage, operation)
    for table in module.TABLES
}
