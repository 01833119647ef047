"""A unit's ASM calls as they were known at gate closure, cleaned and summed by session."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidtree.errors import InputError
from bidtree.inputs.chosen_calls import ChosenCalls, choose_calls
from bidtree.inputs.declarations import ASM_CALLS
from bidtree.inputs.known import Inputs
from bidtree.market.hours import Hours, hours_between
from bidtree.plant.plant_file import PLACEHOLDER_UNIT_CODE, Plant
from bidtree.sources.plausible import check_stored_column, plausible_ranges
from bidtree.store.caveats import Caveat
from bidtree.util.arrays import Bools, Floats

_PRICE_FACTOR, _PRICE_NEIGHBOURS = 5, 201
_ENOUGH_DAYS = 180
_PLACEHOLDER = Caveat(
    "placeholder_unit_code",
    f"unit_code is still the placeholder {PLACEHOLDER_UNIT_CODE}, so GME's offers show no call of this plant",
    "Set unit_code in the plant file to GME's code of the unit. Then plan again",
)
_NEVER_SEEN = Caveat(
    "under_counted_calls",
    "asm_accepted: the unit has no call in GME's offers, "
    "and they were stored without the list of units that would show why",
    "Check unit_code, and ingest those files again. Then plan again",
)


@dataclass(frozen=True, eq=False)
class AsmHistory:
    hours: Hours
    accepted_mw: Floats  # NaN where unknown
    price_eur_mwh: Floats  # NaN without a call or a usable price


def read_asm_history(inputs: Inputs) -> AsmHistory:
    hours = hours_between(inputs.days_back(inputs.plant.scenarios.window_days), inputs.days_back(1))
    if inputs.plant.unit_code == PLACEHOLDER_UNIT_CODE:
        inputs.caveats.append(_PLACEHOLDER)
    chosen = choose_calls(inputs, hours)
    rows, known = chosen.calls, chosen.known
    power = rows["accepted_mw"].to_numpy(float)
    accepted_mw = np.where(known, hours.total(rows, power), np.nan)
    paid_eur = hours.total(rows, power * rows["price_eur_mwh"].to_numpy(float))
    accepted_mw = _possible_power(inputs, hours, accepted_mw)
    price = _usable_prices(inputs, hours, paid_eur / np.where(accepted_mw > 0, accepted_mw, np.nan))
    _check_price_level(inputs, rows)
    inputs.record_gaps(ASM_CALLS, hours, chosen.covered)
    history = AsmHistory(hours, accepted_mw, price)
    _record(inputs, history, chosen)
    return history


def by_session(plant: Plant, history: AsmHistory, reference_eur_mwh: Floats) -> pd.DataFrame:
    """A row for each session whose every hour is known. Prices are weighted by energy."""
    hours, starts = history.hours, plant.market.session_starts_h
    cell = hours.day * len(starts) + hours.session(starts)
    length = np.bincount(cell)
    energy = np.bincount(cell, history.accepted_mw)
    priced = np.where(np.isfinite(history.price_eur_mwh), history.accepted_mw, 0.0)
    priced_energy = np.bincount(cell, priced)
    paid = np.bincount(cell, priced * np.nan_to_num(history.price_eur_mwh))
    known = np.flatnonzero(np.isfinite(energy))
    return pd.DataFrame(
        {
            "past_day": hours.dates(known // len(starts)),
            "session": known % len(starts) + 1,
            "hours": length[known],
            "accepted_mw": (energy / length)[known],
            "price_eur_mwh": (paid / np.where(priced_energy > 0, priced_energy, np.nan))[known],
            "reference_eur_mwh": (np.bincount(cell, reference_eur_mwh) / length)[known],
        }
    )


def largest_call_mw(plant: Plant) -> float:
    return plausible_ranges(ASM_CALLS.table, plant)[0].high


def _check_price_level(inputs: Inputs, calls: pd.DataFrame) -> None:
    """Refuses prices that are all too small. One odd price among the others is left to `odd_prices`."""
    limits = plausible_ranges(ASM_CALLS.table, inputs.plant)[1]
    if len(calls):
        in_range = ~limits.excludes(calls[limits.column].to_numpy(float))
        check_stored_column(ASM_CALLS.table, limits, calls[in_range], inputs.plant)


def _possible_power(inputs: Inputs, hours: Hours, accepted_mw: Floats) -> Floats:
    limit_mw = largest_call_mw(inputs.plant)
    impossible = (accepted_mw < 0) | (accepted_mw > limit_mw)
    if impossible.sum() > max(24, 0.25 * (accepted_mw > 0).sum()):
        raise InputError(
            f"{inputs.plant.name}: asm_accepted: in {impossible.sum()} hours, unit {inputs.plant.unit_code} has calls "
            f"outside 0 to {limit_mw:g} MW (up to {np.nanmax(accepted_mw):g}), which this plant cannot deliver. "
            "Check unit_code, export_limit_mw and the unit of the ingested quantities."
        )
    inputs.record_removed(ASM_CALLS, hours, impossible, f"power outside 0 to {limit_mw:g} MW")
    return np.where(impossible, np.nan, accepted_mw)


def odd_prices(price: Floats) -> tuple[Bools, Floats]:
    """Which hours' prices are outliers, and the median of the calls around each. So a dear year is no fault."""
    usual = pd.Series(price).dropna().rolling(_PRICE_NEIGHBOURS, min_periods=1, center=True).median()
    usual_price = usual.reindex(range(len(price))).to_numpy()
    return (price > _PRICE_FACTOR * usual_price) | (price < usual_price / _PRICE_FACTOR), usual_price


def _usable_prices(inputs: Inputs, hours: Hours, price: Floats) -> Floats:
    odd, _ = odd_prices(price)
    inputs.record_removed(
        ASM_CALLS, hours, odd, f"price over {_PRICE_FACTOR} times off that of nearby calls; the power is kept"
    )
    return np.where(odd, np.nan, price)


def _record(inputs: Inputs, history: AsmHistory, chosen: ChosenCalls) -> None:
    known_days = round(np.isfinite(history.accepted_mw).sum() / 24)
    note = f"{known_days} of the window's {history.hours.day_count} days are known"
    if not (history.accepted_mw > 0).any():
        note += f"; unit {inputs.plant.unit_code} has no call in them, so none is expected"
        note += ", though it made offers" if chosen.offered else ": check unit_code"
        if not (chosen.offered or chosen.late) and (chosen.days["origin"] == "gme").all():
            inputs.caveats.append(_NEVER_SEEN)
    elif known_days < _ENOUGH_DAYS:
        note += "; so short a history leaves the matrices thin"
    inputs.record(ASM_CALLS, chosen.days, note, *chosen.notes, late_cause="; ".join(chosen.late))
