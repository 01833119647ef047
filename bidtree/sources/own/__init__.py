"""Readers of a user's own tables."""
