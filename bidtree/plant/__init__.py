"""A plant as its owner describes it: units, stores, restrictions and settings."""
