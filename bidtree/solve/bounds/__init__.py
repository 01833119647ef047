"""Upper bounds on the expected profit, which show how far from optimal a plan can be."""
