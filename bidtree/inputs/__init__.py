"""The inputs of a plan, as they were known at a gate."""
