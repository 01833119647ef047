"""Trips and other restrictions that came after the plan, and which of them were known at each step."""

from collections.abc import Callable
from datetime import date, timedelta

from bidtree.market.calendar import clock_utc
from bidtree.plant.plant_file import Plant
from bidtree.plant.restrictions import Restriction, step_limits
from bidtree.plant.unit import UnitLimits
from bidtree.problem.day_problem import Problem

Limits = dict[str, UnitLimits]
LimitsAt = Callable[[int], Limits]  # the whole day's, as known by the end of a step


def with_surprises(plant: Plant, day: date, planned: Problem) -> Plant:
    """An undated restriction that the plan did not have is taken to have come without warning."""
    units, minutes = {unit.name: unit for unit in planned.plant.units}, round(60 * planned.step_h)

    def dated(restriction: Restriction) -> Restriction:
        if restriction.known_utc or (unit := units.get(restriction.unit)) is None:
            return restriction
        own, known = step_limits(unit, [restriction], day, minutes), planned.unit_limits.get(unit.name)
        is_planned = known is not None and known.tightened_by(own) == known
        return restriction if is_planned else restriction.model_copy(update={"known_from": restriction.start})

    restrictions = tuple(map(dated, plant.restrictions_on(day)))
    return plant.by_steps_of(minutes).model_copy(update={"restrictions": restrictions})


def limits_at(plant: Plant, day: date, planned: Problem, *, keep_planned: bool) -> LimitsAt:
    """With `keep_planned`, the plan's own hold even if they have since been tidied out of the plant file."""
    dated, names = with_surprises(plant, day, planned), [unit.name for unit in planned.plant.units]

    def known(step: int) -> Limits:
        moment = clock_utc(day) + timedelta(hours=planned.step_h * (step + 1), seconds=-1)
        limits = {name: own for name, own in dated.known_by(moment).unit_limits(day).items() if name in names}
        kept = planned.unit_limits.items() if keep_planned else ()
        return limits | {name: own.tightened_by(limits.get(name, own)) for name, own in kept}

    return known
