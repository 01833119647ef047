"""The Italian market: its calendar, dated rules, gates, orders and positions."""
