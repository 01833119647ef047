"""Conditional-probability matrices and the scenario tree."""
