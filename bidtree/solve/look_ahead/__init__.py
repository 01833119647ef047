"""Values the state at midnight by the days that follow it. docs/bids.md gives the method."""
