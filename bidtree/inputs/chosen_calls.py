"""Chooses, for each past hour, the best record of a unit's calls: its own, GME's or a simulated one."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bidtree.inputs.day_series import days_since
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
    known: Bools  # for each hour, whether its calls are known
    covered: Bools  # for each hour, whether any file covers it, used or not
    days: pd.DataFrame = field(default_factory=pd.DataFrame)
    calls: pd.DataFrame = field(default_factory=pd.DataFrame)
    offered: bool = False  # whether GME's files list the unit
    late_causes: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def choose_calls(inputs: Inputs, hours: Hours) -> ChosenCalls:
    plant = inputs.plant
    records = inputs.known.call_records(plant, hours.first, hours.last)
    known_days = records.known  # without the days from which the unit is absent
    rank, any_rank = _best_rank(inputs, hours, known_days), _best_rank(inputs, hours, records.days)
    chosen = ChosenCalls(rank != UNKNOWN, any_rank != UNKNOWN)
    if not chosen.covered.any():
        cause = (
            f"no session of unit {plant.unit_code} from {hours.first} on was known at gate closure (GME's public "
            f"offers count {PUBLIC_OFFERS_DELAY_DAYS} days late, and those of the MB {MB_OFFERS_DELAY_DAYS})"
        )
        raise inputs.missing(ASM_CALLS, cause)
    used = _is_used(hours, records.days, rank) | _is_used(hours, records.days, any_rank)
    _check_age(inputs, chosen, records.days.loc[used, ["origin", "day"]])
    _check_absence(inputs, chosen, records)
    if chosen.known.any():
        absent = chosen.covered & ~chosen.known
        inputs.record_removed(ASM_CALLS, hours, absent, "the unit is absent from the day's offers")
        rank = _without_partial_days(inputs, hours, chosen, known_days[_is_used(hours, known_days, rank)], rank)
        chosen.days = known_days[_is_used(hours, known_days, rank)]
        chosen.offered = bool(lists_every_unit(chosen.days).any())
    else:  # a bid without calls is better than no bid; the plan is degraded
        rank, chosen.days = any_rank, records.days
    chosen.known = rank != UNKNOWN
    chosen.calls = records.calls[records.calls["rank"] == rank[hours.position(records.calls["start_utc"])]]
    if misread := misread_days(chosen.days, chosen.calls):
        text = f"{ASM_CALLS.table}: on {len(misread)} days from {misread[0]} to {misread[-1]}, {MISREAD}"
        remedy = "Ingest those files again, as bidtree ingest HOME/raw does for the API's. Then plan again"
        inputs.caveats.append(Caveat("over_counted_calls", text, remedy))
    return chosen


def _best_rank(inputs: Inputs, hours: Hours, days: pd.DataFrame) -> Ints:
    """Returns the rank of the best record that covers each hour."""
    ends = np.zeros((UNKNOWN, hours.day_count), np.int64)  # by rank and day: the first hour that is not covered
    cells = days["rank"].to_numpy(), days_since(hours.first, days["day"])
    np.maximum.at(ends, cells, hours.position(days["known_until_utc"]))
    covered = np.arange(len(hours)) < ends[:, hours.day]
    rank = np.where(covered.any(axis=0), covered.argmax(axis=0), UNKNOWN)
    now = hours.before(inputs.known.as_of_utc)
    if now < len(hours):  # the session that is running now is not complete
        session = hours.session(inputs.plant.market.session_starts_h)
        rank[(hours.day == hours.day[now]) & (session >= session[now])] = UNKNOWN
    return rank


def _is_used(hours: Hours, days: pd.DataFrame, rank: Ints) -> Bools:
    """Returns, for each record of a day, whether it is the best one in any hour."""
    used = np.zeros((UNKNOWN + 1, hours.day_count), bool)
    used[rank, hours.day] = True
    return np.asarray(used[days["rank"].to_numpy(), days_since(hours.first, days["day"])])


def _check_age(inputs: Inputs, chosen: ChosenCalls, days: pd.DataFrame) -> None:
    due = {origin: inputs.days_back(days) for origin, days in CALLS_DUE_DAYS_BACK.items()}
    newest = dict(sorted(zip(days["origin"].tolist(), days["day"].tolist(), strict=True)))  # the last day wins
    freshest = min(newest, key=lambda origin: due[origin] - newest[origin])
    if inputs.is_late(ASM_CALLS, newest[freshest], due[freshest]):
        cause = f"{due[freshest]} was due, so the last known session is carried forward from further back"
        chosen.late_causes.append(cause)


def _check_absence(inputs: Inputs, chosen: ChosenCalls, records: CallRecords) -> None:
    if not (warning := absence_warning(inputs.lake, inputs.plant, records)):
        return
    # An MB file lists only the units that were called, so it does not show that the unit's code still holds.
    last_known = max(records.known.loc[records.known["market"] != MB, "day"], default=None)
    absent = records.absent_days
    if last_known is None or sum(day > last_known for day in absent) > _LONGEST_PAUSE_DAYS:
        chosen.late_causes.append(warning)
        return
    chosen.notes.append(warning)
    if len(absent) > _LONGEST_PAUSE_DAYS:
        inputs.caveats.append(Caveat("absent_unit", warning, "Until then, those days are left out of the history"))


def _without_partial_days(inputs: Inputs, hours: Hours, chosen: ChosenCalls, days: pd.DataFrame, rank: Ints) -> Ints:
    """Leaves out days known in only one of MSD and MB, which have too few calls, once enough whole days are known."""
    if not days["partial"].any():
        return rank
    partial = days[days["partial"]]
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
        return rank
    left_out = np.isin(hours.day, days_since(hours.first, partial["day"])) & (rank == GME)
    inputs.record_removed(ASM_CALLS, hours, left_out, "only one of MSD and MB is known, so the day is partly known")
    chosen.notes.append(f"partly known days are left out ({partly})")
    if max(whole) < inputs.days_back(_OLDEST_WHOLE_DAYS):
        chosen.late_causes.append(f"the newest day known in both MSD and MB is {max(whole)}: ingest GME's newer offers")
    return np.where(left_out, UNKNOWN, rank)
