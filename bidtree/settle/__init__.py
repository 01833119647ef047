"""From a plan to bids, and from what happened to money."""
