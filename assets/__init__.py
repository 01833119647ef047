"""Dagster assets: each loads inputs, calls the core, stores and attaches metadata."""
