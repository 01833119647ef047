"""Which units are on (eq. 15-19, 32-33), and outages and must-run periods."""

from pyomo.core import Binary, Var

from bidtree.model.day_model import DayModel, Term


def add_commitment(day: DayModel) -> None:
    m = day.model
    m.on = Var(m.units, m.slots, domain=Binary)
    # These are integers wherever `on` is, so the solver need not branch on them.
    m.start = Var(m.units, m.slots, bounds=(0, 1))
    m.stop = Var(m.units, m.slots, bounds=(0, 1))
    m.running = Var(m.slots, bounds=(0, 1))

    @day.constraint(m.units, m.slots)
    def switching(u: int, s: int) -> Term:
        """Eq. 15."""
        return m.start[u, s] - m.stop[u, s] == m.on[u, s] - day.before(m.on, u, s, initial=day.units[u].initial.on)

    @day.constraint(m.units, m.slots)
    def start_order(u: int, s: int) -> Term:
        """Eq. 19."""
        leaders = [k for k, unit in enumerate(day.units) if unit.name == day.units[u].starts_after]
        return m.start[u, s] <= m.on[leaders[0], s] if leaders else None

    @day.constraint(m.units, m.slots)
    def running_if_on(u: int, s: int) -> Term:
        """Eq. 32."""
        return m.running[s] >= m.on[u, s]

    @day.constraint(m.slots)
    def running_only_if_on(s: int) -> Term:
        """Eq. 33."""
        return m.running[s] <= sum(m.on[u, s] for u in m.units)

    _add_minimum_times(day)
    _add_availability(day)


def up_steps(day: DayModel, u: int) -> int:
    return max(1, day.steps_to_last(day.units[u].min_up_h))


def is_forced_off(day: DayModel, u: int, step: int) -> bool:
    return day.problem.is_forced_off(day.units[u], step)


def up_window(day: DayModel, u: int, s: int) -> list[int]:
    """Returns the slots, newest first, in which a start would keep the unit on in slot s. A trip ends that duty."""
    window = day.window(s, up_steps(day, u))
    return next((window[: age + 1] for age, k in enumerate(window) if is_forced_off(day, u, day.step[k])), window)


def _add_minimum_times(day: DayModel) -> None:
    m = day.model
    first_forced_off = [next((t for t in m.steps if is_forced_off(day, u, t)), len(m.steps)) for u in m.units]
    down = [max(1, day.steps_to_last(unit.min_down_h)) for unit in day.units]
    carried_steps = [
        day.steps_to_last(unit.min_up_h if unit.initial.on else unit.min_down_h, unit.initial.hours_in_state)
        for unit in day.units
    ]

    @day.constraint(m.units, m.slots)
    def minimum_up_time(u: int, s: int) -> Term:
        """Eq. 17. Being first_forced_off off also ends the time carried over from the day before."""
        carried = day.units[u].initial.on and day.step[s] < min(carried_steps[u], first_forced_off[u])
        return sum(m.start[u, k] for k in up_window(day, u, s)) + int(carried) <= m.on[u, s]

    @day.constraint(m.units, m.slots)
    def minimum_down_time(u: int, s: int) -> Term:
        """Eq. 18. With eq. 17 it implies eq. 16."""
        carried = not day.units[u].initial.on and day.step[s] < carried_steps[u]
        return sum(m.stop[u, k] for k in day.window(s, down[u])) + int(carried) <= 1 - m.on[u, s]


def _add_availability(day: DayModel) -> None:
    m = day.model

    @day.constraint(m.units, m.slots)
    def outage(u: int, s: int) -> Term:
        limits = day.problem.unit_limits.get(day.units[u].name)
        return m.on[u, s] <= 0 if limits and limits.max_power_mw[day.step[s]] == 0 else None

    @day.constraint(m.units, m.slots)
    def must_run(u: int, s: int) -> Term:
        limits = day.problem.unit_limits.get(day.units[u].name)
        return m.on[u, s] >= 1 if limits and limits.must_run[day.step[s]] else None
