"""The day problem as a Pyomo model, one file a family of constraints."""
