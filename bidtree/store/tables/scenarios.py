"""The matrices and the tree."""

from bidtree.store.schema import Table

TABLES: tuple[Table, ...] = ()
