"""Tells when a trip or another restriction that came after the plan became known."""

from datetime import date

from bidtree.plant.plant_file import Plant
from bidtree.plant.restrictions import Restriction, period_limits
from bidtree.problem.day_problem import Problem


def with_late_restrictions_dated(plant: Plant, day: date, planned: Problem) -> Plant:
    """Keeps only the day's restrictions. An undated one that the plan did not have counts as known from its start."""
    units, minutes = {unit.name: unit for unit in planned.plant.units}, round(60 * planned.step_h)

    def dated(restriction: Restriction) -> Restriction:
        if restriction.known_utc or (unit := units.get(restriction.unit)) is None:
            return restriction
        own, known = period_limits(unit, [restriction], day, minutes), planned.unit_limits.get(unit.name)
        is_planned = known is not None and known.tightened_by(own) == known
        return restriction if is_planned else restriction.model_copy(update={"known_from": restriction.start})

    restrictions = tuple(map(dated, plant.restrictions_on(day)))
    return plant.with_period_minutes(minutes).model_copy(update={"restrictions": restrictions})
