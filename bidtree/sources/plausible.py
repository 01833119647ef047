"""Refuses values outside the range in which each input is plausible, at ingestion and again when a plan reads them.

The ranges are wide on purpose: they catch a wrong unit or a lost decimal mark, and hold every day of 2020 and 2022.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import chain

import numpy as np
import pandas as pd

from bidtree.errors import InputError
from bidtree.market.rules import ZONES, price_cap_eur_mwh, price_floor_eur_mwh
from bidtree.plant.plant_file import Plant
from bidtree.plant.table_mapping import ZONAL_TABLES
from bidtree.sources.reading import Block
from bidtree.store.lake import Lake
from bidtree.util.arrays import Bools, Floats

FIRST_JUDGED_DAY = date(2012, 1, 1)  # no plan reads further back, and in 2007 an allowance really cost one cent
JUDGED_ZONES = (*ZONES, "PUN", "ITALY")  # GME's files also have foreign zones, which no plan reads
_LARGEST_UNIT_MW = 2000.0
_LEAST_PEAK_SHARE = 1 / 500  # of a plant's size: above what a mix-up of kW and MW leaves, and under a snowy day's PV


@dataclass(frozen=True)
class Range:
    """Each value lies from `low` to `high`. The largest of a series reaches `least_peak`, unless all are 0."""

    column: str
    unit: str
    low: float
    high: float
    least_peak: float = 0.0
    peak_hours: float = 0.0  # a shorter series may be small by nature, as PV at dawn is
    peak_by_day: bool = False  # every day must reach `least_peak`, and not only the series
    usual: tuple[float, float] = (0.0, np.inf)  # the range of the median; it tells which unit was meant
    other_units: Mapping[str, float] = field(default_factory=dict)  # each with its factor to `unit`
    sized_by: str = ""  # the key in the plant file that sets the range, if any

    def excludes(self, values: Floats) -> Bools:
        return (values < self.low) | (values > self.high)


_POWER_PRICE = Range(
    "price_eur_mwh",
    "EUR/MWh",
    price_floor_eur_mwh(date.max),
    price_cap_eur_mwh(date.max),
    least_peak=2.0,  # in EUR/kWh no day of 2022 reached 1, and in EUR/MWh every day of 2020 reached 20
    peak_by_day=True,
    usual=(5.0, 1000.0),
    other_units={"EUR/kWh": 1e3, "cents a MWh": 1e-2, "EUR/GWh": 1e-3},
)
_ASM_PRICE = replace(_POWER_PRICE, low=-20_000.0, high=20_000.0, peak_by_day=False, peak_hours=1.0)
_ANY_UNITS_CALLS = (Range("accepted_mw", "MW", 0.0, _LARGEST_UNIT_MW), replace(_ASM_PRICE, least_peak=0.0))
# MGP-GAS fell to 4.6 EUR/MWh in 2020, and its 312 of 2022 was 3.3 EUR/Smc.
GAS_PRICE = Range(
    "price_eur_mwh",
    "EUR/MWh",
    4.0,
    500.0,
    usual=(5.0, 350.0),
    other_units={"EUR/Smc": 93.5, "EUR/kWh": 1e3, "USD/MMBtu": 3.2, "cents a MWh": 1e-2},
)
CARBON_PRICE = Range(
    "price_eur_t", "EUR/t", 2.0, 500.0, usual=(2.0, 200.0), other_units={"EUR/kg": 1e3, "cents a tonne": 1e-2}
)
_FIXED_RANGES = {
    "dam_prices": (_POWER_PRICE,),
    "intraday_prices": (_POWER_PRICE,),
    "own_price_forecast": (_POWER_PRICE,),
    "gas_prices": (GAS_PRICE,),
    "carbon_prices": (CARBON_PRICE,),
    "imbalance_prices": (replace(_ASM_PRICE, peak_hours=23.0),),
    "asm_accepted_down": _ANY_UNITS_CALLS,
    "asm_fees": (Range("amount_eur", "EUR", 0.0, 1e6),),
    "asm_zonal_results": (Range("up_mwh", "MWh", 0.0, 1e5), Range("down_mwh", "MWh", 0.0, 1e5)),
    "zonal_load": (
        Range("load_mw", "MW", 0.0, 80_000.0, 100.0, usual=(500, 6e4), other_units={"GW": 1e3, "kW": 1e-3}),
    ),
    "generation": (Range("power_mw", "MW", -10_000.0, 60_000.0),),
}


def plausible_ranges(table: str, plant: Plant | None = None) -> tuple[Range, ...]:
    """Returns a range for each judged column. Those of power and fuel follow the size of `plant`, if given."""
    peak_hours = 72.0 if table in ("pv_output", "heat_measured") else 23.0  # a measured day may be an outage
    if table in ("pv_forecast", "pv_output"):
        size_mw = plant.pv.capacity_mw if plant and plant.pv else None
        return (_sized("power_mw", size_mw, "pv.capacity_mw", -0.1, 1.2, peak_hours),)
    if table in ("heat_demand", "heat_measured"):
        size_mw = plant.heat.peak_mw if plant and plant.heat else None
        least_share = -0.1 if table == "heat_measured" else 0.0  # a meter may run backwards a little
        return (_sized("heat_mw", size_mw, "heat.peak_mw", least_share, 1.5, peak_hours),)
    if table in ("trades", "metered_output"):
        size_mw = plant.widest_call_mw if plant else None
        if table == "trades":
            quantity = _sized("quantity_mw", size_mw, "export_limit_mw", -1.2, 1.2, np.inf)
            return quantity, replace(_ASM_PRICE, peak_hours=8.0)
        least_share = -0.1 - 1.2 * (plant.import_limit_mw / size_mw if plant and size_mw else 1.0)
        return (_sized("power_mw", size_mw, "export_limit_mw", least_share, 1.2, np.inf),)  # a plant may stand idle
    if table == "metered_fuel":
        full_mw = sum(max(point.fuel_mw for point in unit.operating_points) for unit in plant.units) if plant else 0.0
        return (_sized("fuel_mw", full_mw or None, "operating_points", 0.0, 1.5, np.inf),)
    if table == "asm_accepted" and plant:
        return _sized("accepted_mw", plant.widest_call_mw, "export_limit_mw", 0.0, 1.2, peak_hours), _ASM_PRICE
    return _ANY_UNITS_CALLS if table == "asm_accepted" else _FIXED_RANGES.get(table, ())


def _sized(column: str, size_mw: float | None, key: str, least: float, most: float, peak_hours: float) -> Range:
    """Returns a range of power from `least` to `most` times the plant's size."""
    if size_mw is None:
        return Range(column, "MW", least * _LARGEST_UNIT_MW, most * _LARGEST_UNIT_MW)
    other_units = {"kW": 1e-3, "W": 1e-6, "GW": 1e3} | ({"GJ/h": 1 / 3.6} if column == "heat_mw" else {})
    limits_mw, usual_mw = (least * size_mw, most * size_mw), (size_mw / 50, most * size_mw)
    return Range(column, "MW", *limits_mw, _LEAST_PEAK_SHARE * size_mw, peak_hours, False, usual_mw, other_units, key)


def is_implausible(limits: Range, rows: pd.DataFrame) -> Bools:
    """Judges each row of one series. The rows have `day`, the range's column and, unless daily, `minutes`."""
    if rows.empty:
        return np.zeros(0, bool)
    values = rows[limits.column].to_numpy(float)
    wrong = limits.excludes(values)
    if limits.least_peak and rows["minutes"].sum() >= 60 * limits.peak_hours:
        days = pd.factorize(rows["day"])[0] if limits.peak_by_day else np.zeros(len(rows), int)
        peaks = np.zeros(days.max() + 1)
        np.fmax.at(peaks, days, np.abs(values))
        wrong |= ((peaks > 0) & (peaks < limits.least_peak))[days]
    return wrong & (rows["day"] >= FIRST_JUDGED_DAY).to_numpy() if wrong.any() else wrong


def plausible_rows(table: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Drops the implausible rows from one series of prices. This suits history that a plan can do without."""
    (limits,) = plausible_ranges(table)
    return rows[~is_implausible(limits, rows)]


def _first_fault(limits: Range, rows: pd.DataFrame, wrong: Bools) -> str:
    """Describes the first of the `wrong` rows: where it is, what is wrong with it, and its likely unit."""
    first = rows[wrong].iloc[0]
    value, of_its_day = first[limits.column], rows.loc[rows["day"] == first["day"], limits.column].to_numpy(float)
    size = f" for this {limits.sized_by}" if limits.sized_by else ""
    place = f"of {first['zone']} on {first['day']}" if "zone" in rows else f"on {first['day']}"
    if limits.excludes(np.array(value)):
        span = f"{limits.low:,g} to {limits.high:,g} {limits.unit}"
        period = f", period {first['period']}" if "period" in rows else ""
        fault = f"{place}{period}: {value:,g} {limits.unit} is outside the plausible {span}{size}"
    else:
        peak = np.nanmax(np.abs(of_its_day))
        fault = f"{place}: no value is above {peak:g} {limits.unit}, which is too small to be plausible{size}"
    return f"{fault}. {likely_mistake(limits, of_its_day)}"


def likely_mistake(limits: Range, values: Floats) -> str:
    """Names the units that would make the values usual, if they are not so already."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    median, (least, most) = float(np.median(sizes)) if len(sizes) else 0.0, limits.usual
    units = [unit for unit, factor in limits.other_units.items() if least <= median * factor <= most]
    if units and not least <= median <= most:
        return f"The values are likely in {' or '.join(units)}"
    return f"Check its unit, its sign and its decimal mark{f', and {limits.sized_by}' if limits.sized_by else ''}"


def check_stored(table: str, rows: pd.DataFrame, plant: Plant, day: date | None = None) -> None:
    """Refuses implausible stored rows of one series, or only those of `day`. The plant's size may have changed."""
    for limits in plausible_ranges(table, plant):
        check_stored_column(table, limits, rows, plant, day)


def check_stored_dam_prices(lake: Lake, rows: pd.DataFrame, plant: Plant) -> None:
    """Refuses a zone's implausible day. A day near 0 is real if the other zones in its file are not near 0."""
    if is_implausible(_POWER_PRICE, rows).any():
        day, file = rows["day"].iloc[0], rows["source_file"].iloc[0]
        zones = lake.read("dam_prices", day, day, source_file=file)
        check_stored("dam_prices", pd.concat([rows, zones[zones["zone"] != plant.price_zone]]), plant)


def check_stored_column(table: str, limits: Range, rows: pd.DataFrame, plant: Plant, day: date | None = None) -> None:
    wrong = is_implausible(limits, rows)
    if day and wrong.any():
        wrong &= (rows["day"] == day).to_numpy()
    if wrong.any():
        file, fault = rows.loc[wrong, "source_file"].iloc[0], _first_fault(limits, rows, wrong)
        raise InputError(f"{plant.name}: {file}: {table} {fault}. Correct the file and ingest it again.")


def check_blocks(blocks: Sequence[Block], plants: Sequence[Plant]) -> None:
    """Refuses a file that has an implausible value, before any of it is stored."""
    by_series = defaultdict(list)
    for block in blocks:
        if len(block) and block.key.get("zone", "ITALY") in JUDGED_ZONES:
            by_series[block.table, _series_name(block)].append(block)
    for (table, series), own in by_series.items():
        owners = [plant for plant in plants if series in ([plant.name] if "plant" in own[0].key else plant.unit_codes)]
        largest = max(owners, key=lambda plant: plant.widest_call_mw, default=None)  # plants may share a unit code
        for limits in plausible_ranges(table, largest):
            rows = _frame(own, limits.column)
            if (wrong := is_implausible(limits, rows)).any():
                raise InputError(
                    f"{table}{f' of {series}' if series else ''} {_first_fault(limits, rows, wrong)}. "
                    f"Give the values in {limits.unit}, or set their unit or scale in the plant file's [[tables]]"
                )


def _series_name(block: Block) -> str:
    """Returns "" for GME's units and for zones, which are judged together: one zone may clear near 0 all day."""
    if block.key.get("origin") == "gme" or block.table in ZONAL_TABLES:
        return ""
    return next((str(block.key[key]) for key in ("plant", "unit", "zone", "macrozone") if key in block.key), "")


def _frame(blocks: Sequence[Block], column: str) -> pd.DataFrame:
    names = [name for name in (column, "period", "minutes") if name in blocks[0].columns]
    values = {name: list(chain.from_iterable(block.columns[name] for block in blocks)) for name in names}
    if blocks[0].table in ZONAL_TABLES:
        values["zone"] = [block.key["zone"] for block in blocks for _ in range(len(block))]
    return pd.DataFrame(values | {"day": [block.day for block in blocks for _ in range(len(block))]})
