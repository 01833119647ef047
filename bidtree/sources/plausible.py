"""The range in which each input's values are plausible."""

from datetime import date

from bidtree.market.rules import price_cap_eur_mwh, price_floor_eur_mwh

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
