"""The range in which each input's values are plausible."""

from collections.abc import Iterable
from datetime import date
from statistics import median

from bidtree.market.rules import price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.plant.plant_file import Plant

_FLOOR, _CAP = price_floor_eur_mwh(date.max), price_cap_eur_mwh(date.max)
_OFFER = "accepted_mw > 2000 OR abs(price_eur_mwh) > 20000"
# Wide on purpose: they catch a wrong unit or decimal mark, not an unusual day.
IMPLAUSIBLE = {
    "dam_prices": f"price_eur_mwh NOT BETWEEN {_FLOOR} AND {_CAP}",
    "own_price_forecast": f"price_eur_mwh NOT BETWEEN {_FLOOR} AND {_CAP}",
    "gas_prices": "price_eur_mwh NOT BETWEEN 1 AND 500",
    "carbon_prices": "price_eur_t > 500",
    "imbalance_prices": "abs(price_eur_mwh) > 20000",
    "asm_accepted": _OFFER,
    "asm_accepted_down": _OFFER,
    "asm_fees": "amount_eur NOT BETWEEN 0 AND 1000000",
    "asm_zonal_results": "up_mwh < 0 OR down_mwh < 0",
    "zonal_load": "load_mw NOT BETWEEN 50 AND 80000",
    "generation": "power_mw NOT BETWEEN -10000 AND 60000",
    "pv_forecast": "power_mw NOT BETWEEN -0.02 * pv_size_mw AND 1.1 * pv_size_mw",
    "pv_output": "power_mw NOT BETWEEN -0.02 * pv_size_mw AND 1.1 * pv_size_mw",
    "heat_demand": "heat_mw NOT BETWEEN 0 AND 1.5 * heat_size_mw",
    "heat_measured": "heat_mw NOT BETWEEN 0 AND 1.5 * heat_size_mw",
}
WARNING = "Warning: "
_USUAL_PRICES = {"dam_prices": 100.0, "own_price_forecast": 100.0, "gas_prices": 35.0, "carbon_prices": 70.0}
_FEWEST_TO_BE_SMALL = 23  # a few hours at dusk are small by nature


def size_warnings(table: str, values: Iterable[float | None], plant: Plant | None = None) -> list[str]:
    """A warning if the values are so far from the plant's size, or from a usual price, that their unit is in doubt."""
    given = [abs(value) for value in values if value is not None]
    if not any(given):
        return []
    if usual := _USUAL_PRICES.get(table):
        found, size, what = median(filter(None, given)), usual, "a usual price"
        seen, is_odd = f"the median price is {found:,.6g}", not size / 100 < found < size * 20
    else:
        found, (size, what) = max(given), _size_mw(table, plant) if plant else (0.0, "")
        is_small = found < size / 200 and len(given) >= _FEWEST_TO_BE_SMALL
        seen, is_odd = f"values reach {found:,.6g} MW", found > size * 5 or is_small
    if not (size and is_odd):
        return []
    ratio = f"{found / size:,.0f} times" if found > size else f"1/{size / found:,.0f} of"
    return [f"{WARNING}{table}: {seen}, {ratio} {what}. They were stored; if their unit is wrong, load them again"]


def _size_mw(table: str, plant: Plant) -> tuple[float, str]:
    if table.startswith("pv") and plant.pv:
        return plant.pv.capacity_mw, f"{plant.name}'s capacity_mw"
    if table.startswith("heat") and plant.heat:
        return plant.heat.peak_mw, f"{plant.name}'s peak_mw"
    if table == "asm_accepted":
        return plant.widest_call_mw, f"{plant.name}'s largest call"
    return plant.export_limit_mw, f"{plant.name}'s export_limit_mw"
