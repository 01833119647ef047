"""The market's dated rules."""

from datetime import date, datetime

from bidtree.calendar import ONE_DAY, clock_utc

GATE_CLOSURE_H = 12
QUARTER_HOURS_FROM = date(2025, 10, 1)
PUBLIC_OFFERS_DELAY_DAYS = 7
ZONES = ("NORD", "CNOR", "CSUD", "SUD", "CALA", "SICI", "SARD", "BRNN", "FOGN", "MFTV", "PRGP", "ROSN")

# Newest first: (first delivery day, EUR/MWh).
_PRICE_FLOORS = ((date(2026, 5, 29), -600.0), (date(2021, 9, 22), -500.0), (date.min, 0.0))
_PRICE_CAPS = ((date(2022, 5, 11), 4000.0), (date.min, 3000.0))


def gate_closure_utc(day: date) -> datetime:
    """The last moment to bid for this operating day on the DAM."""
    return clock_utc(day - ONE_DAY, GATE_CLOSURE_H)


def price_floor_eur_mwh(day: date) -> float:
    return next(price for since, price in _PRICE_FLOORS if day >= since)


def price_cap_eur_mwh(day: date) -> float:
    return next(price for since, price in _PRICE_CAPS if day >= since)
