"""Hot, warm and cold starts. A start pays the hot cost, and a surcharge for each longer stop that it follows."""

from itertools import pairwise
from typing import NamedTuple

from pyomo.core import Set, Var

from bidtree.model.day_model import DayModel, Term
from bidtree.plant.starts import SAME_H


class Rise(NamedTuple):
    after_h: float
    eur: float


def add_start_types(day: DayModel) -> None:
    m, costs_eur = day.model, [unit.start_costs_eur(day.market.fuel_price_eur_mwh) for unit in day.units]
    rises = {(u, k): rise for u, by_hours_eur in enumerate(costs_eur) for k, rise in enumerate(rises_eur(by_hours_eur))}
    m.longer_stops = Set(initialize=list(rises), dimen=2)
    m.colder_start = Var(m.longer_stops, m.slots, bounds=(0, 1))

    @day.constraint(m.longer_stops, m.slots)
    def start_after_longer_stop(u: int, k: int, s: int) -> Term:
        return m.colder_start[u, k, s] >= m.start[u, s] - stopped_within(day, u, day.previous[s], rises[u, k].after_h)

    @day.expression(m.units, m.slots)
    def start_cost(u: int, s: int) -> Term:
        (_, hot_eur), *_ = costs_eur[u]
        colder = sum(rise.eur * m.colder_start[u, k, s] for (unit, k), rise in rises.items() if unit == u)
        return hot_eur * m.start[u, s] + colder


def rises_eur(by_hours_eur: list[tuple[float, float]]) -> list[Rise]:
    """Turns pairs of hours off and an amount into what each pair adds to the one before."""
    return [Rise(after_h, eur - before_eur) for (_, before_eur), (after_h, eur) in pairwise(by_hours_eur)]


def stopped_within(day: DayModel, u: int, s: int, hours: float) -> Term:
    """Returns a term that is 1 or more if a unit that is off after slot s has been off for fewer than these hours.

    Slot -1 stands for midnight.
    """
    initial, elapsed_h = day.units[u].initial, (day.step[s] + 1) * day.step_h if s >= 0 else 0.0
    if elapsed_h + (0.0 if initial.on else initial.hours_in_state) < hours - SAME_H:
        return 1
    return sum(day.model.stop[u, k] for k in day.window(s, day.steps_to_last(hours - SAME_H, day.step_h)))
