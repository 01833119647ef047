"""Readers of Terna's files, and its API."""
