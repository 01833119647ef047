"""The search for the best DAM quantities on a scenario tree."""
