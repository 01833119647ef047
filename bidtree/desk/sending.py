"""Records what was sent to a gate, and brings in step all that follows from it."""

from datetime import date

from bidtree.desk.knock_on import mark_next_plan, update_backtests
from bidtree.errors import InputError
from bidtree.market.gates import DAM
from bidtree.planning.open_gates import gate_named
from bidtree.publish.day_outputs import publish_again
from bidtree.publish.order_files import write_closed_fleet_file, write_replan_file
from bidtree.store.decisions import StoredDecision
from bidtree.store.home import Home
from bidtree.store.replans import replan_in_force, replans
from bidtree.store.submissions import put_submission
from bidtree.store.unpublished import mark_unpublished
from bidtree.store.versions import plan_followed, plan_in_force, versions
from bidtree.util.progress import Progress


def version_to_record(home: Home, name: str, day: date, gate: str, number: int | None) -> int:
    """Returns the number if such a version is stored. Without one, it is the version that the gate's file holds."""
    lake = home.lake
    in_force = plan_in_force(lake, name, day) if gate == DAM else replan_in_force(lake, name, day, gate)
    if in_force is None:
        raise InputError(f"{name} {day}: no decision is stored for {gate}; run `bidtree replan`, or ingest the trades")
    stored: list[StoredDecision] = [*(versions(lake, name, day) if gate == DAM else replans(lake, name, day, gate))]
    if number not in (None, *(numbers := [each.number for each in stored])):
        raise InputError(f"{name} {day}: {gate} has no version {number}; it has {', '.join(map(str, numbers))}")
    return number or in_force.number


def record_sent(home: Home, name: str, day: date, gate: str, number: int | None, warn: Progress) -> None:
    """A `number` of None records that nothing was sent."""
    lake, plant = home.lake, home.plant(name)
    plan, replan = plan_in_force(lake, name, day), replan_in_force(lake, name, day, gate)
    if gate != DAM and not replan:
        gate_named(gate, plant, plan)  # refuses a session that the day lacks
    put_submission(lake, name, day, gate, number)
    if (now_in_force := plan_in_force(lake, name, day)) != plan:
        mark_unpublished(lake, name, day, now_in_force.number)
        publish_again(home, name, day)
    if (sent := replan_in_force(lake, name, day, gate)) and sent != replan:
        write_replan_file(home, sent, plan_followed(lake, name, day))
        write_closed_fleet_file(home, day, gate)
    mark_next_plan(home, name, day, warn)
    update_backtests(home, name, [day], warn)
