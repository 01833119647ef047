"""The rule `end_value`: what the state after the last period is worth."""

from math import ceil

from pyomo.core import Binary, Set, Var

from bidtree.model.commitment import is_forced_off, up_window
from bidtree.model.day_model import DayModel, Term
from bidtree.model.start_types import rises_eur, stopped_within
from bidtree.problem.end_value import EndValue


def add_end_value(day: DayModel) -> None:
    m, end = day.model, day.problem.end_value or EndValue()
    _add_stops_at_midnight(day, end)
    _add_cooling(day, end)
    _add_stored_values(day, end)

    @day.expression(m.slots)
    def end_value_eur(s: int) -> Term:
        if not day.is_last(s):
            return 0.0
        units = sum(_waiting_eur(day, end, u, s) for u, unit in enumerate(day.units) if unit.name in end.units)
        stops = sum(end.units[day.units[u].name].may_stop_eur * m.may_stop[u, s] for u in m.stopping_units)
        stored = sum(m.stored_eur[k, s] for k in m.valued_stores)
        return end.running_eur * m.running[s] + units + stops + stored - m.cooling_eur[s]


def _waits_h(day: DayModel, u: int, s: int, on: bool) -> tuple[dict[int, int], int]:
    """Returns the hours left to wait at midnight: after a switch in each slot, and after one on the day before."""
    unit = day.units[u]
    least_h = unit.min_up_h if on else unit.min_down_h

    def left_h(elapsed_h: float) -> int:
        return max(0, ceil(ceil((least_h - elapsed_h) / day.step_h) * day.step_h))

    window = up_window(day, u, s) if on else day.window(s, day.steps_to_last(least_h))
    carried = unit.initial.on == on and not (on and any(is_forced_off(day, u, t) for t in day.model.steps))
    since_h = unit.initial.hours_in_state + day.problem.step_count * day.step_h
    return {k: left_h((age + 1) * day.step_h) for age, k in enumerate(window)}, left_h(since_h) if carried else 0


def _waiting_eur(day: DayModel, end: EndValue, u: int, s: int) -> Term:
    m, value, total = day.model, end.units[day.units[u].name], 0.0
    for on, is_in_state, switch in ((True, m.on[u, s], m.start), (False, 1 - m.on[u, s], m.stop)):
        (waits_h, carried_h), free_eur = _waits_h(day, u, s, on), value.waiting_eur(on, 0)
        total += free_eur * is_in_state + value.waiting_eur(on, carried_h) - free_eur
        total += sum((value.waiting_eur(on, wait_h) - free_eur) * switch[u, k] for k, wait_h in waits_h.items())
    return total


def _add_stops_at_midnight(day: DayModel, end: EndValue) -> None:
    m = day.model
    valued = [u for u, unit in enumerate(day.units) if unit.name in end.units and end.units[unit.name].may_stop_eur]
    m.stopping_units = Set(initialize=valued, dimen=1)
    m.may_stop = Var(m.stopping_units, m.slots, domain=Binary, bounds=lambda _, u, s: (0, int(day.is_last(s))))

    @day.constraint(m.stopping_units, m.slots)
    def up_time_before_midnight(u: int, s: int) -> Term:
        if not day.is_last(s):
            return None
        waits_h, carried_h = _waits_h(day, u, s, True)
        held = sum(m.start[u, k] for k, wait_h in waits_h.items() if wait_h) + int(carried_h > 0)
        return m.may_stop[u, s] + held <= m.on[u, s]

    @day.constraint(m.stopping_units, m.slots)
    def shutdown_limit_at_midnight(u: int, s: int) -> Term:
        top_mw, limit_mw = day.units[u].max_power_mw, day.units[u].shutdown_limit_mw
        if not day.is_last(s) or limit_mw >= top_mw:
            return None
        return m.power_mw[u, s] <= top_mw * m.on[u, s] - (top_mw - limit_mw) * m.may_stop[u, s]


def _add_cooling(day: DayModel, end: EndValue) -> None:
    m = day.model
    valued = [(u, end.units[unit.name]) for u, unit in enumerate(day.units) if unit.name in end.units]
    rises = {(u, k): rise for u, value in valued for k, rise in enumerate(rises_eur(value.cooling_losses_eur))}
    m.coolings = Set(initialize=list(rises), dimen=2)
    m.cooled = Var(m.coolings, m.slots, bounds=lambda _, u, k, s: (0, int(day.is_last(s))))

    @day.constraint(m.coolings, m.slots)
    def cooled_at_midnight(u: int, k: int, s: int) -> Term:
        if not day.is_last(s):
            return None
        return m.cooled[u, k, s] >= 1 - m.on[u, s] - stopped_within(day, u, s, rises[u, k].after_h)

    @day.expression(m.slots)
    def cooling_eur(s: int) -> Term:
        return sum(rise.eur * m.cooled[u, k, s] for (u, k), rise in rises.items())


def _add_stored_values(day: DayModel, end: EndValue) -> None:
    m = day.model
    lines = {k: end.stores[store.name].lines for k, store in enumerate(day.stores) if store.name in end.stores}
    m.valued_stores = Set(initialize=list(lines), dimen=1)
    m.value_lines = Set(
        initialize=[(k, line) for k, store_lines in lines.items() for line in range(len(store_lines))], dimen=2
    )

    def range_eur(_: Term, k: int, s: int) -> tuple[float, float]:
        """Returns the range of the store's value, since a bound from duals needs every column to be bounded."""
        ends_eur = [(base, base + slope * day.stores[k].capacity_mwh) for base, slope in lines[k]]
        return (min(map(min, ends_eur)), min(map(max, ends_eur))) if day.is_last(s) else (0.0, 0.0)

    m.stored_eur = Var(m.valued_stores, m.slots, bounds=range_eur)

    @day.constraint(m.value_lines, m.slots)
    def stored_value(k: int, line: int, s: int) -> Term:
        base_eur, slope_eur_mwh = lines[k][line]
        return m.stored_eur[k, s] <= base_eur + slope_eur_mwh * m.level_mwh[k, s] if day.is_last(s) else None
