"""Ramp, start-up and shut-down limits (eq. 13-14). Stating them as four constraints gives a tighter LP."""

from bidtree.model.commitment import is_forced_off, up_steps, up_window
from bidtree.model.day_model import DayModel, Term


def add_ramps(day: DayModel) -> None:
    _add_first_and_last_steps(day)
    _add_steps_between(day)


def _add_first_and_last_steps(day: DayModel) -> None:
    m = day.model
    up = [up_steps(day, u) for u in m.units]

    @day.constraint(m.units, m.slots)
    def startup_limit(u: int, s: int) -> Term:
        """Eq. 13 in the first period on, and the climb after it for as long as the unit must stay on."""
        unit = day.units[u]
        gap, rise = unit.max_power_mw - unit.startup_limit_mw, unit.ramp_up_mw_h * day.step_h
        lost = [(gap - age * rise) * m.start[u, k] for age, k in enumerate(up_window(day, u, s)) if gap > age * rise]
        return m.power_mw[u, s] <= unit.max_power_mw * m.on[u, s] - sum(lost) if lost else None

    @day.constraint(m.units, m.slots)
    def shutdown_limit(u: int, s: int) -> Term:
        """Eq. 14 in the last period on."""
        unit, last = day.units[u], day.previous[s]
        top = unit.max_power_mw
        if is_forced_off(day, u, day.step[s]):
            return None
        if last < 0:
            return m.stop[u, s] <= 0 if unit.initial.power_mw > unit.shutdown_limit_mw else None
        if unit.shutdown_limit_mw >= top:
            return None
        lost = (top - unit.shutdown_limit_mw) * m.stop[u, s]
        if up[u] > 1:  # then the last period on cannot also be the first
            lost += max(0.0, top - unit.startup_limit_mw) * m.start[u, last]
        return m.power_mw[u, last] <= top * m.on[u, last] - lost


def _add_steps_between(day: DayModel) -> None:
    m = day.model

    def range_before_mw(u: int, s: int) -> tuple[float, float]:
        unit = day.units[u]
        return (unit.min_power_mw, unit.max_power_mw) if day.step[s] else (unit.initial.power_mw,) * 2

    def change_mw(u: int, s: int) -> Term:
        return m.power_mw[u, s] - day.before(m.power_mw, u, s, initial=day.units[u].initial.power_mw)

    @day.constraint(m.units, m.slots)
    def ramp_up(u: int, s: int) -> Term:
        """Eq. 13 between two periods on."""
        unit, (least, _) = day.units[u], range_before_mw(u, s)
        rise, first = unit.ramp_up_mw_h * day.step_h, min(unit.startup_limit_mw, unit.max_power_mw)
        if least + rise >= unit.max_power_mw:
            return None
        return change_mw(u, s) <= rise * (m.on[u, s] - m.start[u, s]) + first * m.start[u, s] - least * m.stop[u, s]

    @day.constraint(m.units, m.slots)
    def ramp_down(u: int, s: int) -> Term:
        """Eq. 14 between two periods on."""
        unit, (_, most) = day.units[u], range_before_mw(u, s)
        fall, last = unit.ramp_down_mw_h * day.step_h, min(unit.shutdown_limit_mw, most) if day.step[s] else most
        limits = day.problem.unit_limits.get(unit.name)
        if most - fall <= unit.min_power_mw or (limits and limits.trips_at(day.step[s])):
            return None
        stays_on = m.on[u, s] - m.start[u, s]
        return -change_mw(u, s) <= fall * stays_on + last * m.stop[u, s] - unit.min_power_mw * m.start[u, s]
