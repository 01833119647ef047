"""One day's optimisation problem, its plan, and the checker that judges a plan."""
