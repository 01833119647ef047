"""The methods that solve a day problem, and its bounds."""
