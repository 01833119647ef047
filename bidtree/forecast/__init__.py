"""Forecasts of DAM prices: the operating day, its scenarios and the days after it."""
