"""A unit's ASM calls as they were known at gate closure, cleaned and summed by session."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidtree.errors import InputError
from bidtree.features.inputs import Inputs
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.hours import Hours, hours_between
from bidtree.market.rules import PUBLIC_OFFERS_DELAY_DAYS
from bidtree.plant.plant_file import Plant
from bidtree.store.tables.market import ALL_UNITS
from bidtree.util.arrays import Bools, Floats, Ints

_NAME = "asm_accepted"
_OWN, _GME, _SIMULATED, _UNKNOWN = 0, 1, 2, 4  # an hour's source ranks by origin, plus 2 if simulated; least is best
POWER_MARGIN = 1.2
_PRICE_FACTOR, _PRICE_NEIGHBOURS = 5, 201
_ENOUGH_DAYS = 180


@dataclass(frozen=True, eq=False)
class AsmHistory:
    hours: Hours
    accepted_mw: Floats  # NaN where unknown
    price_eur_mwh: Floats  # NaN without a call or a usable price


def read_asm_history(inputs: Inputs) -> AsmHistory:
    plant = inputs.plant
    hours = hours_between(inputs.days_back(plant.scenarios.window_days), inputs.days_back(1))
    days = _published_days(inputs, hours)
    source = _best_source(inputs, hours, days)
    if (source == _UNKNOWN).all():
        cause = (
            f"no session of unit {plant.unit_code} from {hours.first} on was known at gate closure "
            f"(GME's public offers count {PUBLIC_OFFERS_DELAY_DAYS} days late)"
        )
        raise inputs.missing(_NAME, cause)
    rows = inputs.lake.read(_NAME, hours.first, hours.last, hidden=True, unit=plant.unit_code)
    rows = rows[_rank(rows) == source[hours.position(rows["start_utc"])]]
    power = rows["accepted_mw"].to_numpy(float)
    accepted_mw = np.where(source == _UNKNOWN, np.nan, hours.total(rows, power))
    paid_eur = hours.total(rows, power * rows["price_eur_mwh"].to_numpy(float))
    accepted_mw = _possible_power(inputs, hours, accepted_mw)
    price = _usable_prices(inputs, hours, paid_eur / np.where(accepted_mw > 0, accepted_mw, np.nan))
    known = source != _UNKNOWN
    inputs.remove_gaps(_NAME, hours, known)
    history = AsmHistory(hours, accepted_mw, price)
    offsets = hours.position(days["known_until_utc"] - pd.Timedelta(seconds=1)).clip(0)
    used = np.isin(hours.day[offsets] * _UNKNOWN + _rank(days), (hours.day * _UNKNOWN + source)[known])
    _record(inputs, history, days[used])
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


def _rank(rows: pd.DataFrame) -> Ints:
    return np.where(rows["origin"] == "own", _OWN, _GME) + np.where(rows["simulated"], _SIMULATED, 0)


def _published_days(inputs: Inputs, hours: Hours) -> pd.DataFrame:
    """Hidden rows too: GME's file of a day hides simulated rows, but only from a week later."""
    days = inputs.lake.read("asm_days", hours.first, hours.last, hidden=True)
    published = (days["origin"] == "own") | (days["day"] <= inputs.days_back(1 + PUBLIC_OFFERS_DELAY_DAYS))
    return days[published & days["unit"].isin([inputs.plant.unit_code, ALL_UNITS])]


def _best_source(inputs: Inputs, hours: Hours, days: pd.DataFrame) -> Ints:
    source = np.full(len(hours), _UNKNOWN)
    firsts = np.searchsorted(hours.day, [(day - hours.first).days for day in days["day"]])
    for first, end, rank in zip(firsts, hours.position(days["known_until_utc"]), _rank(days), strict=True):
        source[first:end] = np.minimum(source[first:end], rank)
    # The session that is running at gate closure has not closed.
    closure = hours.before(gate_closure_utc(inputs.day))
    session = hours.session(inputs.plant.market.session_starts_h)
    source[(hours.day == hours.day[closure]) & (session >= session[closure])] = _UNKNOWN
    return source


def _possible_power(inputs: Inputs, hours: Hours, accepted_mw: Floats) -> Floats:
    limit_mw = POWER_MARGIN * inputs.plant.widest_call_mw
    impossible = (accepted_mw < 0) | (accepted_mw > limit_mw)
    if impossible.sum() > max(24, 0.25 * (accepted_mw > 0).sum()):
        raise InputError(
            f"{inputs.plant.name}: {_NAME}: in {impossible.sum()} hours, unit {inputs.plant.unit_code} has calls "
            f"outside 0 to {limit_mw:g} MW (up to {np.nanmax(accepted_mw):g}), which this plant cannot deliver. "
            "Check unit_code, export_limit_mw and the unit of the ingested quantities."
        )
    inputs.remove(_NAME, hours, impossible, f"power outside 0 to {limit_mw:g} MW")
    return np.where(impossible, np.nan, accepted_mw)


def odd_prices(price: Floats) -> tuple[Bools, Floats]:
    """Which hours' prices are outliers, and the median of the calls around each. So a dear year is no fault."""
    usual = pd.Series(price).dropna().rolling(_PRICE_NEIGHBOURS, min_periods=1, center=True).median()
    usual_price = usual.reindex(range(len(price))).to_numpy()
    return (price > _PRICE_FACTOR * usual_price) | (price < usual_price / _PRICE_FACTOR), usual_price


def _usable_prices(inputs: Inputs, hours: Hours, price: Floats) -> Floats:
    odd, _ = odd_prices(price)
    inputs.remove(_NAME, hours, odd, f"price over {_PRICE_FACTOR} times off that of nearby calls; the power is kept")
    return np.where(odd, np.nan, price)


def _record(inputs: Inputs, history: AsmHistory, days: pd.DataFrame) -> None:
    # A night's run has the plant's records of two days before; GME's file can take an eighth day.
    due = {"own": inputs.days_back(2), "gme": inputs.days_back(2 + PUBLIC_OFFERS_DELAY_DAYS)}
    newest = {str(origin): rows["day"].max() for origin, rows in days.groupby("origin")}
    freshest = min(newest, key=lambda origin: due[origin] - newest[origin])
    late = inputs.is_late(_NAME, newest[freshest], due[freshest])
    known_days = round(np.isfinite(history.accepted_mw).sum() / 24)
    note = f"{known_days} of the window's {history.hours.day_count} days are known"
    if late:
        note = f"{due[freshest]} was due, so the last known session is carried forward from further back; {note}"
    if not (history.accepted_mw > 0).any():
        note += f"; unit {inputs.plant.unit_code} has no call in them, so none is expected: check unit_code"
    elif known_days < _ENOUGH_DAYS:
        note += "; so short a history leaves the matrices thin"
    inputs.record(_NAME, days, note, late=late)
