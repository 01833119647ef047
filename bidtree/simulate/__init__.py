"""Simulated data, which stands in where real data is missing. All of it is labelled as simulated."""
