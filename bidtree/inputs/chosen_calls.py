"""Chooses the records that make a plan's history of calls, and says what was left out or mixed."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bidtree.inputs.declarations import ASM_CALLS, CALLS_DUE_DAYS_BACK
from bidtree.inputs.known import Inputs
from bidtree.market.hours import Hours
from bidtree.market.rules import MB_OFFERS_DELAY_DAYS, PUBLIC_OFFERS_DELAY_DAYS
from bidtree.store.absent_units import absence_warning
from bidtree.store.call_records import (
    GME,
    MISREAD,
    SIMULATED,
    UNKNOWN,
    CallRecords,
    lists_every_unit,
    misread_days,
)
from bidtree.store.caveats import Caveat
from bidtree.store.tables.calls import MB, MSD
from bidtree.util.arrays import Bools, Ints

_ENOUGH_WHOLE_DAYS = 60
_OLDEST_WHOLE_DAYS = 80  # MB offers have been due by the middle of the second month after the day
_LONGEST_PAUSE_DAYS = 2  # a unit may miss a weekend's files without having changed its code


@dataclass(eq=False)
class ChosenCalls:
    known: Bools  # by hour
    covered: Bools  # by some file, used or not
    days: pd.DataFrame = field(default_factory=pd.DataFrame)
    calls: pd.DataFrame = field(default_factory=pd.DataFrame)
    offered: bool = False  # the unit is listed in GME's files
    late: list[str] = field(default_factory=list)  # these degrade the plan
    notes: list[str] = field(default_factory=list)


def choose_calls(inputs: Inputs, hours: Hours) -> ChosenCalls:
    plant = inputs.plant
    records = inputs.known.call_records(plant, hours.first, hours.last)
    source, any_source = (_best_source(inputs, hours, days) for days in (records.known, records.days))
    chosen = ChosenCalls(source != UNKNOWN, any_source != UNKNOWN)
    if not chosen.covered.any():
        cause = (
            f"no session of unit {plant.unit_code} from {hours.first} on was known at gate closure (GME's public "
            f"offers count {PUBLIC_OFFERS_DELAY_DAYS} days late, and those of the MB {MB_OFFERS_DELAY_DAYS})"
        )
        raise inputs.missing(ASM_CALLS, cause)
    _check_age(inputs, chosen, pd.concat([_used(hours, records.days, each) for each in (source, any_source)]))
    _check_absence(inputs, chosen, records)
    if chosen.known.any():
        inputs.record_removed(
            ASM_CALLS, hours, chosen.covered & ~chosen.known, "the unit is absent from the day's offers"
        )
        source = _of_one_kind(inputs, hours, chosen, _used(hours, records.known, source), source)
        chosen.days = _used(hours, records.known, source)
        chosen.offered = bool(lists_every_unit(chosen.days).any())
    else:  # a bid without calls is better than none, and the plan is degraded
        source, chosen.days = any_source, records.days
    chosen.known = source != UNKNOWN
    chosen.calls = records.calls[records.calls["rank"] == source[hours.position(records.calls["start_utc"])]]
    if misread := misread_days(chosen.days, chosen.calls):
        text = f"{ASM_CALLS.table}: on {len(misread)} days from {misread[0]} to {misread[-1]}, {MISREAD}"
        remedy = "Ingest those files again, as bidtree ingest HOME/raw does for the API's. Then plan again"
        inputs.caveats.append(Caveat("over_counted_calls", text, remedy))
    return chosen


def _best_source(inputs: Inputs, hours: Hours, days: pd.DataFrame) -> Ints:
    source = np.full(len(hours), UNKNOWN)
    firsts = np.searchsorted(hours.day, _offsets(hours, days))
    for first, end, rank in zip(firsts, hours.position(days["known_until_utc"]), days["rank"], strict=True):
        source[first:end] = np.minimum(source[first:end], rank)
    # The session that is running at gate closure has not closed.
    closure = hours.before(inputs.known.as_of_utc)
    session = hours.session(inputs.plant.market.session_starts_h)
    if closure < len(hours):
        source[(hours.day == hours.day[closure]) & (session >= session[closure])] = UNKNOWN
    return source


def _offsets(hours: Hours, days: pd.DataFrame) -> Ints:
    return np.array([(day - hours.first).days for day in days["day"]], np.int64)


def _used(hours: Hours, days: pd.DataFrame, source: Ints) -> pd.DataFrame:
    in_use = (hours.day * UNKNOWN + source)[source != UNKNOWN]
    return days[np.isin(_offsets(hours, days) * UNKNOWN + days["rank"], in_use)]


def _check_age(inputs: Inputs, chosen: ChosenCalls, days: pd.DataFrame) -> None:
    due = {origin: inputs.days_back(days) for origin, days in CALLS_DUE_DAYS_BACK.items()}
    newest = {str(origin): rows["day"].max() for origin, rows in days.groupby("origin")}
    freshest = min(newest, key=lambda origin: due[origin] - newest[origin])
    if inputs.is_late(ASM_CALLS, newest[freshest], due[freshest]):
        chosen.late.append(f"{due[freshest]} was due, so the last known session is carried forward from further back")


def _check_absence(inputs: Inputs, chosen: ChosenCalls, records: CallRecords) -> None:
    if not (warning := absence_warning(inputs.lake, inputs.plant, records)):
        return
    # An MB file lists only the units that were called, so it is no sign that the code still holds.
    last_known = max(records.known.loc[records.known["market"] != MB, "day"], default=None)
    absent = records.absent_days
    if last_known is None or sum(day > last_known for day in absent) > _LONGEST_PAUSE_DAYS:
        chosen.late.append(warning)
        return
    chosen.notes.append(warning)
    if len(absent) > _LONGEST_PAUSE_DAYS:
        inputs.caveats.append(Caveat("absent_unit", warning, "Until then, those days are left out of the history"))


def _of_one_kind(inputs: Inputs, hours: Hours, chosen: ChosenCalls, days: pd.DataFrame, source: Ints) -> Ints:
    """A day with one market has too few calls, so such days are left out as soon as whole ones can stand alone."""
    partial = days[days["partial"]]
    if partial.empty:
        return source
    whole = set(days.loc[~days["partial"] & (days["rank"] < SIMULATED), "day"]) - set(partial["day"])
    counts = partial["market"].value_counts().sort_index()
    partly = " and ".join(f"{count} with only the {market} offers" for market, count in counts.items())
    if len(whole) < min(_ENOUGH_WHOLE_DAYS, len(partial)):
        mixed = f"are mixed with {len(whole)} whole ones" if whole else "are used"
        lacking = " and ".join(MB if market == MSD else MSD for market in counts.index)
        note = f"partly known days ({partly}) {mixed}, so calls are under-counted"
        chosen.notes.append(note)
        remedy = f"Ingest GME's {lacking} public offers or the plant's accepted quantities. Then plan again"
        inputs.caveats.append(Caveat("under_counted_calls", f"{ASM_CALLS.table}: {note}", remedy))
        return source
    left_out = np.isin(hours.day, _offsets(hours, partial)) & (source == GME)
    inputs.record_removed(ASM_CALLS, hours, left_out, "only one of MSD and MB is known, so the day is partly known")
    chosen.notes.append(f"partly known days are left out ({partly})")
    if max(whole) < inputs.days_back(_OLDEST_WHOLE_DAYS):
        chosen.late.append(f"the newest day known in both MSD and MB is {max(whole)}: ingest GME's newer offers")
    return np.where(left_out, UNKNOWN, source)
