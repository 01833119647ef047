"""Brings a plan's stored caveats up to date with what has happened since it was made."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from bidtree.errors import BidtreeError, DamagedFileError, InputError
from bidtree.market import calendar
from bidtree.market.gate_closure import gate_closure_utc
from bidtree.market.gates import DAM
from bidtree.operation.actuals import Actuals
from bidtree.operation.book import read_book
from bidtree.planning.freshness import plan_changes
from bidtree.plant.plant_file import Plant
from bidtree.problem.plan import TOLERANCE
from bidtree.publish.bid_file_check import bid_file_faults
from bidtree.publish.day_outputs import has_outputs
from bidtree.store.caveats import OF_THE_HOME, OFFERS_REPLACED, Caveat, in_order
from bidtree.store.home import Home, fault_text
from bidtree.store.lake import Lake
from bidtree.store.outputs import entered_files, orders_path
from bidtree.store.replans import replans
from bidtree.store.unpublished import mark_unpublished
from bidtree.store.versions import PlanVersion, caveats_lock


def review(home: Home, lake: Lake, version: PlanVersion, plant: Plant | None, faults: Sequence[Caveat]) -> list[Caveat]:
    """Returns all of the version's caveats as they are now, and stores them if the home can be written.

    `plant` is None if its file is broken. `faults` are the caveats for that, and for a run that has failed since.
    """
    is_writable = home.lake.is_writable
    # Without the lock, files that a run is just writing could stay marked as wrong.
    with caveats_lock(home.lake, version) if is_writable else nullcontext():
        stored = version.caveats()
        was_outdated = [caveat for caveat in stored if caveat.code == "out_of_date"]
        # Once the gate has closed, data that comes in later no longer makes the bid out of date.
        try:
            outdated = _out_of_date(lake, plant, version) if plant and not version.is_final() else was_outdated
        except DamagedFileError as damage:
            unchecked = Caveat("damaged_file", fault_text(damage), "Until then, the plan cannot be checked for changes")
            outdated, faults = was_outdated, [*faults, unchecked]
        own = [caveat for caveat in stored if caveat.code not in ("out_of_date", "offers_replaced", *OF_THE_HOME)]
        replaced = [OFFERS_REPLACED] if plant and _are_offers_replaced(lake, plant, version) else []
        wrong_files = _wrong_files(home, version, plant)
        caveats = in_order([*own, *outdated, *replaced, *faults, *wrong_files])
        has_news = outdated != was_outdated or bool(replaced) != (OFFERS_REPLACED in stored)
        # As the gate closes, the version that was sent comes into force in place of a later one.
        has_news |= bool(wrong_files) and version.is_sent and version.is_final()
        if is_writable and has_news and has_outputs(home, version.plant, version.day):
            mark_unpublished(home.lake, version.plant, version.day, version.number)
        if is_writable and caveats != stored:
            version.put_caveats(caveats)
    return caveats


def files_to_enter(home: Home, version: PlanVersion, plant: Plant | None, offers_hold: bool = True) -> dict[str, Path]:
    name, in_asm = version.plant, not plant or plant.market.asm
    return entered_files(home.bids / name, name, version.day, in_asm=in_asm, offers_hold=offers_hold)


def _are_offers_replaced(lake: Lake, plant: Plant, version: PlanVersion) -> bool:
    """Whether a session was replanned, or a day that is not over has another position than the plan counted on."""
    if not plant.market.asm:
        return False
    if any(replan.session for replan in replans(lake, plant.name, version.day)):
        return True
    if not gate_closure_utc(version.day) <= calendar.now_utc() < calendar.clock_utc(version.day + calendar.ONE_DAY):
        return False
    try:
        book = read_book(Actuals(lake, plant, version.day, version.minutes()), version)
    except BidtreeError:  # the position is then in doubt
        return True
    return not np.allclose(book.position.net_mw, version.planned_dam_mw(), rtol=0, atol=TOLERANCE)


def _out_of_date(lake: Lake, plant: Plant, version: PlanVersion) -> list[Caveat]:
    remedy = f"Plan the day again: bidtree plan --plant {version.plant} --day {version.day}"
    try:
        changed = plan_changes(lake, plant, version)
    except InputError as fault:  # such as a state that was declared since, and does not fit
        return [Caveat("out_of_date", fault_text(fault), f"Correct that. {remedy}")]
    return [Caveat("out_of_date", f"The plan is OUT OF DATE: {', '.join(changed)} changed", remedy)] if changed else []


def _wrong_files(home: Home, version: PlanVersion, plant: Plant | None) -> list[Caveat]:
    folder = home.bids / version.plant
    entered = [*files_to_enter(home, version, plant).values(), orders_path(folder, version.plant, version.day, DAM)]
    faults = bid_file_faults(version, folder)
    if not (wrong := [f"{path.name} {faults[path]}" for path in entered if path in faults]):
        return []
    text = f"The bid files do not hold version {version.number}: {'; '.join(wrong)}"
    return [Caveat("bid_files", text, f"Write them again: bidtree report --plant {version.plant} --day {version.day}")]
