"""Reads a unit's past ASM calls, cleans them and sums them by session."""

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
    power_mw = chosen.calls["accepted_mw"].to_numpy(float)
    accepted_mw = np.where(chosen.known, hours.total(chosen.calls, power_mw), np.nan)
    accepted_mw = _without_impossible_power(inputs, hours, accepted_mw)
    paid_eur = hours.total(chosen.calls, power_mw * chosen.calls["price_eur_mwh"].to_numpy(float))
    price = paid_eur / np.where(accepted_mw > 0, accepted_mw, np.nan)
    odd, _ = odd_prices(price)
    reason = f"price over {_PRICE_FACTOR} times off that of nearby calls; the power is kept"
    inputs.record_removed(ASM_CALLS, hours, odd, reason)
    _check_price_level(inputs.plant, chosen.calls)
    inputs.record_gaps(ASM_CALLS, hours, chosen.covered)
    _record(inputs, accepted_mw, chosen)
    return AsmHistory(hours, accepted_mw, np.where(odd, np.nan, price))


def by_session(plant: Plant, history: AsmHistory, reference_eur_mwh: Floats) -> pd.DataFrame:
    """Returns a row for each session whose every hour is known. Prices are weighted by energy."""
    hours, starts = history.hours, plant.market.session_starts_h
    session = hours.day * len(starts) + hours.session(starts)
    length = np.bincount(session)
    energy = np.bincount(session, history.accepted_mw)
    priced = np.where(np.isfinite(history.price_eur_mwh), history.accepted_mw, 0.0)
    priced_energy = np.bincount(session, priced)
    paid = np.bincount(session, priced * np.nan_to_num(history.price_eur_mwh))
    known = np.flatnonzero(np.isfinite(energy))
    return pd.DataFrame(
        {
            "past_day": hours.dates(known // len(starts)),
            "session": known % len(starts) + 1,
            "hours": length[known],
            "accepted_mw": (energy / length)[known],
            "price_eur_mwh": (paid / np.where(priced_energy > 0, priced_energy, np.nan))[known],
            "reference_eur_mwh": (np.bincount(session, reference_eur_mwh) / length)[known],
        }
    )


def largest_call_mw(plant: Plant) -> float:
    power_range, _ = plausible_ranges(ASM_CALLS.table, plant)
    return power_range.high


def _check_price_level(plant: Plant, calls: pd.DataFrame) -> None:
    """Refuses prices that are all too small. A single odd price among the others is left to `odd_prices`."""
    _, price_range = plausible_ranges(ASM_CALLS.table, plant)
    in_range = ~price_range.excludes(calls[price_range.column].to_numpy(float))
    check_stored_column(ASM_CALLS.table, price_range, calls[in_range], plant)


def _without_impossible_power(inputs: Inputs, hours: Hours, accepted_mw: Floats) -> Floats:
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
    """Returns which hours' prices are outliers against the median of the calls around them, and that median."""
    usual = pd.Series(price).dropna().rolling(_PRICE_NEIGHBOURS, min_periods=1, center=True).median()
    usual_price = usual.reindex(range(len(price))).to_numpy()
    return (price > _PRICE_FACTOR * usual_price) | (price < usual_price / _PRICE_FACTOR), usual_price


def _record(inputs: Inputs, accepted_mw: Floats, chosen: ChosenCalls) -> None:
    known_days = round(np.isfinite(accepted_mw).sum() / 24)
    note = f"{known_days} of the window's {inputs.plant.scenarios.window_days} days are known"
    if not (accepted_mw > 0).any():
        note += f"; unit {inputs.plant.unit_code} has no call in them, so none is expected"
        note += ", though it made offers" if chosen.offered else ": check unit_code"
        if not (chosen.offered or chosen.late_causes) and (chosen.days["origin"] == "gme").all():
            inputs.caveats.append(_NEVER_SEEN)
    elif known_days < _ENOUGH_DAYS:
        note += "; so short a history leaves the matrices thin"
    inputs.record(ASM_CALLS, chosen.days, note, *chosen.notes, late_cause="; ".join(chosen.late_causes))
