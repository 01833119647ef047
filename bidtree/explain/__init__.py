"""Why this bid: each plan beside its nearest alternatives, in money."""
