"""Turns what is known and what is held at a gate into orders. Start at `decision.py`."""
