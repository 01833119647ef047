"""Brings a plan's stored caveats up to date with what has happened since it was made."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from bidtree.errors import DamagedFileError, InputError
from bidtree.planning.freshness import plan_changes
from bidtree.plant.plant_file import Plant
from bidtree.publish.bid_file_check import bid_file_faults
from bidtree.publish.day_outputs import has_outputs
from bidtree.store.caveats import OF_THE_HOME, Caveat, in_order
from bidtree.store.home import Home, fault_text
from bidtree.store.lake import Lake
from bidtree.store.outputs import entered_files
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
        own = [caveat for caveat in stored if caveat.code not in ("out_of_date", *OF_THE_HOME)]
        caveats = in_order([*own, *outdated, *faults, *_wrong_files(home, version, plant)])
        if is_writable and outdated != was_outdated and has_outputs(home, version.plant, version.day):
            mark_unpublished(home.lake, version.plant, version.day, version.number)
        if is_writable and caveats != stored:
            version.put_caveats(caveats)
    return caveats


def files_to_enter(home: Home, version: PlanVersion, plant: Plant | None) -> dict[str, Path]:
    return entered_files(home.bids / version.plant, version.plant, version.day, in_asm=not plant or plant.market.asm)


def _out_of_date(lake: Lake, plant: Plant, version: PlanVersion) -> list[Caveat]:
    remedy = f"Plan the day again: bidtree plan --plant {version.plant} --day {version.day}"
    try:
        changed = plan_changes(lake, plant, version)
    except InputError as fault:  # such as a state that was declared since, and does not fit
        return [Caveat("out_of_date", fault_text(fault), f"Correct that. {remedy}")]
    return [Caveat("out_of_date", f"The plan is OUT OF DATE: {', '.join(changed)} changed", remedy)] if changed else []


def _wrong_files(home: Home, version: PlanVersion, plant: Plant | None) -> list[Caveat]:
    entered, faults = files_to_enter(home, version, plant).values(), bid_file_faults(version, home.bids / version.plant)
    if not (wrong := [f"{path.name} {faults[path]}" for path in entered if path in faults]):
        return []
    text = f"The bid files do not hold version {version.number}: {'; '.join(wrong)}"
    return [Caveat("bid_files", text, f"Write them again: bidtree report --plant {version.plant} --day {version.day}")]
