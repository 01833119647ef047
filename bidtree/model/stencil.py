"""Builds the model's sparse matrices for any scenario tree in milliseconds, from the Pyomo model of one path.

Every slot of one period has the same rows, but for its parameters and its ancestors. So Pyomo builds a single path, and
each period's rows are read from it once and repeated over the tree.
"""

import threading
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pyomo.core import Constraint, Var, value
from pyomo.core.expr import identify_mutable_parameters
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from bidtree.model.build import build_model
from bidtree.model.day_model import Term
from bidtree.model.program import Program
from bidtree.model.slot_data import slot_data
from bidtree.problem.day_problem import Node, Problem
from bidtree.problem.layout import Layout, lay_out
from bidtree.util.arrays import Floats, Ints

T = TypeVar("T", bound=np.generic)
Label = tuple[str, tuple[Any, ...]]  # a component's name, and its index without the slot
SHARED = -1  # in place of a period or a slot, for a row or column that belongs to the whole day
_ONE_AT_A_TIME = threading.Lock()  # Pyomo is not made for threads


@dataclass(frozen=True, eq=False)
class _Block:
    """One period's rows and columns. Each number is stored as a factor for each parameter, and then a constant."""

    labels: list[Label]
    row_sizes: Ints  # the period's share of the objective follows as one more row
    entry_step: Ints
    entry_place: Ints
    entries: Floats
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    constant: Floats  # of the objective


class Stencil:
    """The model's rows for each period, ready to be repeated over a tree.

    The shared columns come first, and then `width` columns for each slot. The shared rows come first too, and the
    others follow by period and slot.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = path = _on_one_path(problem)
        model = build_model(path)
        columns, rows = _by_step(model, Var), _by_step(model, Constraint)
        places = {id(var): (step, k) for step, group in columns.items() for k, (_, var) in enumerate(group)}
        parameters = [model.component(name) for name in slot_data(path, lay_out(path))]
        self.shared_labels, self.slot_labels = ([label for label, _ in columns[step]] for step in (SHARED, 0))
        self.shared, self.width = len(self.shared_labels), len(self.slot_labels)
        self._integer = {step: np.array([var.is_integer() for _, var in columns[step]]) for step in (SHARED, 0)}
        self._blocks = {SHARED: _read_block(rows[SHARED], columns[SHARED], 0.0, places, [])}
        for step in model.steps:
            in_step = [parameter[step] for parameter in parameters]
            self._blocks[step] = _read_block(rows[step], columns[step], model.gain_eur[step], places, in_step)

    def program(self, tree: Layout) -> Program:
        """Returns the model on this tree, which may be any tree over the problem's day."""
        data = np.column_stack([*slot_data(self.problem, tree).values(), np.ones(tree.slot_count)])
        size = self.shared + self.width * tree.slot_count
        gain, lower, upper = np.zeros(size), np.empty(size), np.empty(size)
        parts: dict[str, list[Any]] = defaultdict(list)
        offset = 0.0
        # For each slot of the period: the first column of each of its ancestors, then 0 for the shared columns.
        ancestry, position = np.zeros((1, self.problem.step_count + 1), np.int32), np.zeros(tree.slot_count + 1, int)
        for step, block in self._blocks.items():
            if step == SHARED:
                slot_rows, weight, first = np.ones((1, 1)), np.zeros(1), np.zeros(1, int)
            else:
                slots = np.flatnonzero(tree.step == step)
                slot_rows, weight, first = data[slots], tree.probability[slots], self.shared + self.width * slots
                ancestry, position[slots] = ancestry[position[tree.previous[slots]]], np.arange(len(slots))
                ancestry[:, step] = first
            columns, entries = ancestry[:, block.entry_step] + block.entry_place, slot_rows @ block.entries
            in_rows = block.row_sizes.sum()
            np.add.at(gain, columns[:, in_rows:], weight[:, None] * entries[:, in_rows:])
            offset += float(weight @ slot_rows @ block.constant)
            slot_columns = first[:, None] + np.arange(block.lower.shape[1])
            lower[slot_columns], upper[slot_columns] = (
                _evaluate(slot_rows, block.lower),
                _evaluate(slot_rows, block.upper),
            )
            parts["columns"].append(columns[:, :in_rows].ravel())
            parts["entries"].append(entries[:, :in_rows].ravel())
            parts["sizes"].append(np.tile(block.row_sizes, len(slot_rows)))
            parts["lower"].append(_evaluate(slot_rows, block.row_lower).ravel())
            parts["upper"].append(_evaluate(slot_rows, block.row_upper).ravel())
        whole = {key: np.concatenate(parts.pop(key)) for key in list(parts)}
        starts = np.concatenate([[0], np.cumsum(whole["sizes"])]).astype(np.int32)
        matrix = csr_array((whole["entries"], whole["columns"], starts), shape=(len(starts) - 1, size))
        matrix.eliminate_zeros()
        integer = np.concatenate([self._integer[SHARED], np.tile(self._integer[0], tree.slot_count)])
        return Program(gain, matrix, whole["lower"], whole["upper"], lower, upper, integer, offset)

    def rows(self, tree: Layout) -> tuple[Ints, Ints, list[Label]]:
        """Returns each row's slot, each row's index among the labels, and the labels of one path's rows."""
        slots, places, labels = [], [], list[Label]()
        for step, block in self._blocks.items():
            owners = np.array([SHARED]) if step == SHARED else np.flatnonzero(tree.step == step)
            slots.append(np.repeat(owners, len(block.labels)))
            places.append(np.tile(len(labels) + np.arange(len(block.labels)), len(owners)))
            labels += block.labels
        return np.concatenate(slots), np.concatenate(places), labels

    def shared_columns(self, name: str) -> Ints:
        return np.flatnonzero([label[0] == name for label in self.shared_labels])

    def columns_by_group(self, group: Ints) -> Ints:
        """Returns each column's number in a programme that has one slot for each group of slots."""
        of_slots = self.shared + group[:, None] * self.width + np.arange(self.width)
        return np.concatenate([np.arange(self.shared), of_slots.ravel()])

    def by_slot(self, values: NDArray[T]) -> NDArray[T]:
        """Returns a view of the columns that belong to slots, as (slots, width)."""
        return values[self.shared :].reshape(-1, self.width)

    def places(self, name: str, *index: Any) -> Ints:
        """Returns a variable's positions among a slot's columns, for all of its indices that begin with these."""
        return np.flatnonzero([label == name and key[: len(index)] == index for label, key in self.slot_labels])


def stencil_for(problem: Problem) -> Stencil:
    """Returns the problem's stencil. Problems that differ only in their tree share one."""
    with _ONE_AT_A_TIME:
        return _compiled(_on_one_path(problem).model_dump_json())


@lru_cache(maxsize=4)
def _compiled(path_json: str) -> Stencil:
    return Stencil(Problem.model_validate_json(path_json))


def _on_one_path(problem: Problem) -> Problem:
    nothing = (0.0,) * problem.step_count
    node = Node(parent=None, probability=1.0, asm_cap_mw=nothing, asm_price_eur_mwh=nothing)
    return problem.model_copy(update={"nodes": (node,)})


def _evaluate(data: Floats, factors: Floats) -> Floats:
    """Returns each number for each slot. The constant is added separately, because it may be infinite."""
    result: Floats = data[:, :-1] @ factors[:-1] + factors[-1]
    return result


def _by_step(model: Any, kind: Any) -> dict[int, list[tuple[Label, Any]]]:
    """Groups the model's variables or constraints by period. On a single path, a slot is its period."""
    groups: dict[int, list[tuple[Label, Any]]] = defaultdict(list)
    for component in model.component_objects(kind):
        name = component.local_name
        slotted = component.is_indexed() and list(component.index_set().subsets())[-1] is model.slots
        for index, member in component.items():
            key = index if isinstance(index, tuple) else (index,)
            groups[key[-1] if slotted else SHARED].append(((name, key[:-1] if slotted else key), member))
    return groups


def _read_block(
    rows: list[tuple[Label, Any]],
    columns: list[tuple[Label, Any]],
    gain: Term,
    places: dict[int, tuple[int, int]],
    parameters: list[Any],
) -> _Block:
    def factors(terms: list[Term], missing: float = 0.0) -> Floats:
        table = [_affine(missing if term is None else term, parameters) for term in terms]
        return np.reshape(table, (len(terms), len(parameters) + 1)).T

    bounded = [row.to_bounded_expression() for _, row in rows]
    forms = [generate_standard_repn(body, compute_values=False, quadratic=False) for _, body, _ in bounded]
    constants = factors([form.constant for form in forms])
    forms.append(generate_standard_repn(gain, compute_values=False, quadratic=False))
    if not all(form.is_linear() for form in forms):
        raise ValueError("the model must be linear")
    steps, positions = np.array([places[id(var)] for form in forms for var in form.linear_vars], np.int32).T
    return _Block(
        labels=[label for label, _ in rows],
        row_sizes=np.array([len(form.linear_vars) for form in forms[:-1]]),
        entry_step=steps,
        entry_place=positions,
        entries=factors([coefficient for form in forms for coefficient in form.linear_coefs]),
        row_lower=factors([low for low, _, _ in bounded], -np.inf) - constants,
        row_upper=factors([high for _, _, high in bounded], np.inf) - constants,
        lower=factors([var.lower for _, var in columns], -np.inf),
        upper=factors([var.upper for _, var in columns], np.inf),
        constant=factors([forms[-1].constant])[:, 0],
    )


def _affine(term: Term, parameters: list[Any]) -> list[float]:
    """Returns the term's slope in each of its slot's parameters, and then its constant."""
    if isinstance(term, int | float):
        return [0.0] * len(parameters) + [term]
    used = {id(parameter) for parameter in identify_mutable_parameters(term)}
    if not used <= {id(parameter) for parameter in parameters}:
        raise ValueError(f"{term} uses a parameter of another slot")

    def at(*raised: Any) -> float:
        for parameter in parameters:
            if id(parameter) in used:
                parameter.set_value(float(any(parameter is other for other in raised)))
        return float(value(term))

    constant = at()
    slopes = [at(parameter) - constant if id(parameter) in used else 0.0 for parameter in parameters]
    if abs(at(*parameters) - constant - sum(slopes)) > 1e-6:
        raise ValueError(f"{term} multiplies parameters")
    return [*slopes, constant]
