"""The Pyomo model under construction, with the helpers that each family of constraints uses."""

from collections.abc import Callable
from typing import Any

from pyomo.core import ConcreteModel, Constraint, Expression, Param, Set

from bidtree.model.slot_data import slot_data
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout, lay_out
from bidtree.util.arrays import Floats

Term = Any  # a Pyomo expression, which is untyped
Rule = Callable[..., Term]


class DayModel:
    """A problem and its Pyomo model. A component with a value for each slot takes `slots` as its last index.

    Data that differs between the nodes of one period enters only through the parameters of `slot_data`. Each is used in
    its own slot, and is never multiplied by another. That lets `Stencil` repeat one path's rows over any tree.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.plant, self.market, self.step_h = problem, problem.plant, problem.market, problem.step_h
        self.units, self.stores = problem.plant.units, problem.plant.stores
        self.tree: Layout = lay_out(problem)
        self.step: list[int] = self.tree.step.tolist()
        self.previous: list[int] = self.tree.previous.tolist()
        self.data: dict[str, Floats] = slot_data(problem, self.tree)
        self.model = model = ConcreteModel()
        model.steps = Set(initialize=range(problem.step_count))
        model.slots = Set(initialize=range(self.tree.slot_count))
        model.units = Set(initialize=range(len(self.units)), dimen=1)
        model.stores = Set(initialize=range(len(self.stores)), dimen=1)
        for name, values in self.data.items():
            model.add_component(name, Param(model.slots, initialize=dict(enumerate(values.tolist())), mutable=True))

    def constraint(self, *index: Set) -> Callable[[Rule], None]:
        """Adds the decorated rule as a constraint of that name. The rule returns None where it does not apply."""

        def add(rule: Rule) -> None:
            def row(_: ConcreteModel, *key: int) -> Term:
                relation = rule(*key)
                return Constraint.Skip if relation is None else relation

            self.model.add_component(rule.__name__, Constraint(*index, rule=row))

        return add

    def expression(self, *index: Set) -> Callable[[Rule], None]:
        """Adds the decorated rule as an expression of that name."""

        def add(rule: Rule) -> None:
            self.model.add_component(rule.__name__, Expression(*index, rule=lambda _, *key: rule(*key)))

        return add

    def before(self, component: Term, *key: int, initial: float) -> Term:
        """Returns the component one period earlier. The last index of the key is the slot."""
        slot = self.previous[key[-1]]
        return float(initial) if slot < 0 else component[(*key[:-1], slot)]

    def window(self, slot: int, length: int) -> list[int]:
        """Returns the slot and those before it, newest first, as far back as the length or the day allows."""
        slots: list[int] = []
        while slot >= 0 and len(slots) < length:
            slots.append(slot)
            slot = self.previous[slot]
        return slots

    def is_last(self, slot: int) -> bool:
        return self.step[slot] == self.problem.step_count - 1

    def steps_to_last(self, hours: float, elapsed_h: float = 0.0) -> int:
        """Returns how many periods of this day must still pass before a state has lasted so many hours."""
        steps = 0
        while elapsed_h < hours and steps < self.problem.step_count:
            steps, elapsed_h = steps + 1, elapsed_h + self.step_h
        return steps
