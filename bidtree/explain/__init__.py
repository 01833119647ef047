"""Explains a bid by comparing its plan, in money, with the nearest alternatives."""
