"""A day's inputs as they were known at gate closure: cleaned history and forecasts."""
