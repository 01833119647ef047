"""Readers of GME's files, and its API."""
