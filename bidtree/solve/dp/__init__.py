"""The dynamic programme: the exact best dispatch of a tree for given DAM quantities."""
