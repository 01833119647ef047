"""The fast route: dynamic programming on the tree, and a search over the DAM profile."""
