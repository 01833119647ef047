"""The Italian market's days, dated rules and gate closure."""
