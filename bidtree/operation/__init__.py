"""Follows a plant through its day: what happened, what it delivered, its state, and its accounts."""
