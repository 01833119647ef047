"""Block offers, by which the price decides which units run. Start at `offers.py`; docs/bids.md gives the rules."""
