"""Replans, and what a day really earned."""

from bidtree.store.schema import Table

TABLES: tuple[Table, ...] = ()
