"""What each plant really earned, from its trades and meters, beside what its plans expected."""
