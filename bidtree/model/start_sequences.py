"""The notice and the trajectory of a start: a countdown from its order to the unit's first period on."""

from pyomo.core import Binary, Set, Var

from bidtree.model.day_model import DayModel, Term
from bidtree.model.start_types import stopped_within


def add_start_sequences(day: DayModel) -> None:
    m, rows = day.model, [u for u, unit in enumerate(day.units) if unit.has_start_sequence]
    notice_steps = [unit.notice_steps(day.step_h) for unit in day.units]
    trajectories_mw = {(u, k): mw for u in rows for k, mw in enumerate(day.units[u].trajectories_mw(day.step_h))}
    # By unit, start type and periods left until the unit is on.
    power_mw = {
        (u, k, left): mw
        for (u, k), trajectory_mw in trajectories_mw.items()
        for left, mw in enumerate([0.0, *reversed(trajectory_mw), *[0.0] * notice_steps[u]])
    }
    ordered = {u: day.problem.ordered_start(day.units[u]) for u in rows}

    def due_range(_: Term, u: int, k: int, left: int, s: int) -> tuple[int, int]:
        step, limits = day.step[s], day.problem.unit_limits.get(day.units[u].name)
        if step == 0 and ordered[u]:
            return (1, 1) if ordered[u] == (left, k) else (0, 0)
        needs_notice = day.problem.notice_from_first_period or day.units[u].initial.on
        is_too_soon = step == 0 and left < len(trajectories_mw[u, k]) + (notice_steps[u] if needs_notice else 0)
        is_derated = limits is not None and power_mw[u, k, left] > limits.max_power_mw[step]
        return 0, int(not (is_too_soon or is_derated or step + left >= day.problem.step_count))

    m.sequenced_units = Set(initialize=rows, dimen=1)
    m.sequence_types = Set(initialize=list(trajectories_mw), dimen=2)
    m.countdowns = Set(initialize=list(power_mw), dimen=3)
    m.start_due = Var(m.countdowns, m.slots, domain=Binary, bounds=due_range)

    @day.expression(m.units, m.slots)
    def starting_mw(u: int, s: int) -> Term:
        return sum(mw * m.start_due[*key, s] for key, mw in power_mw.items() if key[0] == u and mw)

    @day.constraint(m.countdowns, m.slots)
    def start_notice(u: int, k: int, left: int, s: int) -> Term:
        if not day.step[s] or (u, k, left + 1) not in power_mw:
            return None
        return m.start_due[u, k, left, s] == m.start_due[u, k, left + 1, day.previous[s]]

    @day.constraint(m.sequenced_units, m.slots)
    def start_trajectory(u: int, s: int) -> Term:
        return m.start[u, s] == sum(m.start_due[u, k, 0, s] for unit, k in trajectories_mw if unit == u)

    @day.constraint(m.sequenced_units, m.slots)
    def off_until_started(u: int, s: int) -> Term:
        return m.on[u, s] + sum(m.start_due[*key, s] for key in power_mw if key[0] == u and key[2]) <= 1

    @day.constraint(m.sequenced_units, m.slots)
    def down_time_before_trajectory(u: int, s: int) -> Term:
        unit = day.units[u]
        synchronises = sum(m.start_due[u, k, len(mw), s] for (row, k), mw in trajectories_mw.items() if row == u)
        carried = not unit.initial.on and day.step[s] < day.steps_to_last(unit.min_down_h, unit.initial.hours_in_state)
        stops = sum(m.stop[u, k] for k in day.window(s, max(1, day.steps_to_last(unit.min_down_h))))
        return synchronises + stops + int(carried) <= 1

    _add_start_types(day)


def _add_start_types(day: DayModel) -> None:
    """Ties each trajectory to the hours off. Unlike a start's cost, a colder trajectory may be the better one."""
    m = day.model

    @day.constraint(m.sequence_types, m.slots)
    def trajectory_not_too_hot(u: int, k: int, s: int) -> Term:
        if not (colder := day.units[u].start_types[k + 1 :]):
            return None
        return m.start_due[u, k, 0, s] <= stopped_within(day, u, day.previous[s], colder[0].after_h)

    @day.constraint(m.sequence_types, m.slots)
    def trajectory_not_too_cold(u: int, k: int, s: int) -> Term:
        if not (after_h := day.units[u].start_types[k].after_h):
            return None
        most_stops = day.steps_to_last(after_h)
        return stopped_within(day, u, day.previous[s], after_h) <= most_stops * (1 - m.start_due[u, k, 0, s])
