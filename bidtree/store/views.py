"""Views that answer an analyst's everyday questions."""

from bidtree.store.schema import View

VIEWS: tuple[View, ...] = ()
