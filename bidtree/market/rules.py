"""The market's zones, price limits, ticks and dates of change."""

from datetime import date

QUARTER_HOURS_FROM = date(2025, 10, 1)
BLOCKS_FROM = date(2025, 1, 1)
OFFERS_IN_MW_FROM = date(2025, 1, 1)  # public offers gave MWh before
PUBLIC_OFFERS_DELAY_DAYS = 7
MB_OFFERS_DELAY_DAYS = 35  # those of the balancing market come after more than a month
MOST_DAM_STEPS = 4  # pairs of quantity and price in one period's offer
ZONES = ("NORD", "CNOR", "CSUD", "SUD", "CALA", "SICI", "SARD", "BRNN", "FOGN", "MFTV", "PRGP", "ROSN")
PRICE_ZONES = (*ZONES, "PUN")  # those at which a plant can sell

# Newest first: (first delivery day, EUR/MWh).
_PRICE_FLOORS = ((date(2026, 5, 29), -600.0), (date(2021, 9, 22), -500.0), (date.min, 0.0))
_PRICE_CAPS = ((date(2022, 5, 11), 4000.0), (date.min, 3000.0))
# The same, in MW. Every quantity in GME's public offers is a multiple of the tick; the rule itself was not seen.
_QUANTITY_TICKS = ((date(2025, 1, 1), 0.1), (date.min, 0.001))
# The same, in blocks of one plant on the DAM. No unit in GME's public offers has more; the official cap was not found.
_MOST_BLOCKS = ((BLOCKS_FROM, 7), (date.min, 0))


def price_floor_eur_mwh(day: date) -> float:
    return next(price for since, price in _PRICE_FLOORS if day >= since)


def price_cap_eur_mwh(day: date) -> float:
    return next(price for since, price in _PRICE_CAPS if day >= since)


def quantity_tick_mw(day: date) -> float:
    return next(tick for since, tick in _QUANTITY_TICKS if day >= since)


def most_blocks(day: date) -> int:
    return next(count for since, count in _MOST_BLOCKS if day >= since)
