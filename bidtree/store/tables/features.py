"""What a day's plan knew, and what was derived from it."""

from bidtree.store.schema import Table

TABLES: tuple[Table, ...] = ()
