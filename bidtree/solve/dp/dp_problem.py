"""A problem with the states, operating regions and merged tree that the dynamic programme needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bidtree.plant.equipment import Store
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout, lay_out
from bidtree.problem.plan import TOLERANCE
from bidtree.solve.dp import rules
from bidtree.solve.dp.merged_tree import MergedTree, merge_equal
from bidtree.solve.dp.phases import EXACT, Clock, Opening
from bidtree.solve.dp.rewards import PROFIT, Shapes, Terms, reward_curves
from bidtree.solve.dp.shapes import build_shapes
from bidtree.solve.dp.states import StateMachine, build_machine
from bidtree.util.arrays import Floats, Ints

_NO_STORE = Store(
    name="none",
    carrier="power",
    capacity_mwh=0,
    charge_mw=0,
    discharge_mw=0,
    charge_efficiency=1,
    discharge_efficiency=1,
    self_discharge_per_h=0,
    throughput_cost_eur_mwh=0,
    initial_mwh=0,
    final_min_mwh=0,
)


@dataclass(frozen=True, eq=False)
class DpProblem:
    problem: Problem
    tree: Layout
    graph: MergedTree
    store: Store  # of no size if the plant has none
    machine: StateMachine
    shapes: Shapes
    regions: Ints  # (steps, modes)
    terms: Terms
    heat_mw: Floats
    bends_mw: dict[tuple[int, float], Floats] = field(default_factory=dict)  # the search's, by region and heat

    @property
    def has_battery(self) -> bool:
        return self.store.capacity_mwh > 0 and self.store.carrier == "power"

    @property
    def kept(self) -> float:
        """The share of the store's level that outlasts a step."""
        return float((1 - self.store.self_discharge_per_h) ** self.problem.step_h)

    @property
    def value_count(self) -> int:
        """How many values a pass works out: one for each cell and state."""
        return int(np.diff(self.graph.links.first_cell) @ self.machine.sizes[1:])

    def on(self, graph: MergedTree) -> "DpProblem":
        """With its tree merged in another way."""
        return replace(self, graph=graph)

    def by(self, clock: Clock) -> "DpProblem":
        """With its units' times counted in another way."""
        is_alike = clock == self.machine.clock or (clock.is_exact and self.machine.clock.is_exact)
        return self if is_alike else prepare(self.problem, self.tree, self.graph, clock)

    @property
    def mean_states(self) -> float:
        return float(self.machine.sizes[1:].mean())

    @cached_property
    def cell_probability(self) -> Floats:
        return np.bincount(self.graph.cell, self.tree.probability).astype(float)

    @cached_property
    def curve_value_eur(self) -> Floats:
        """(steps, modes)."""
        return rules.curve_value(self.problem, self.machine.on)

    def stored_value_eur(self, level_mwh: Floats) -> Floats:
        """The store's part of the end value."""
        end = self.problem.end_value
        lines = end.stores[self.store.name].lines if end and self.store.name in end.stores else [(0.0, 0.0)]
        return np.asarray(np.min([base + slope * level_mwh for base, slope in lines], axis=0))

    def cases(
        self, t: Ints, data: Floats, least_mw: Floats | float, most_mw: Floats | float, price: Floats | float
    ) -> Floats:
        """Rows of (ASM cap, ASM price, PV), with the heat, the DAM's range and price, and PV's miss and its price."""
        miss_mw = self.problem.pv_miss_mw(t, data[:, 2])
        miss_eur_mwh = np.where(miss_mw > 0, *self._imbalance_eur_mwh[:, t])
        more = np.broadcast_arrays(self.heat_mw[t], least_mw, most_mw, price, miss_mw, miss_eur_mwh)
        return np.column_stack([data, *more])

    @cached_property
    def _imbalance_eur_mwh(self) -> Floats:
        return np.array(self.problem.pv_imbalance_prices_eur_mwh())

    def rewards(
        self, t: Ints, cases: Floats, width: int, fixed_eur: Floats | None = None, terms: Terms | None = None
    ) -> tuple[Floats, Ints]:
        """The first columns of `reward_curves`, with the curve value and any fixed amount for each case."""
        shapes = self.shapes._replace(corners=self.shapes.corners[:, :width].copy())
        curves, first = reward_curves(shapes, terms or self.terms, cases, t, self.regions)
        if self.problem.curve_value_eur_h or fixed_eur is not None:
            more_eur = self.curve_value_eur[t] + (0.0 if fixed_eur is None else fixed_eur[:, None])
            curves[:, PROFIT] += more_eur.repeat(2, axis=0).ravel().repeat(np.diff(first))
        return curves, first

    @property
    def peak_mw(self) -> float:
        return _peak_mw(self.problem, self.tree, self.store)


def prepare(
    problem: Problem,
    tree: Layout | None = None,
    graph: MergedTree | None = None,
    clock: Clock = EXACT,
    openings: Sequence[Sequence[Opening]] | None = None,
) -> DpProblem:
    """For a plant with at most one store. Its layout and merged tree may be given. See `build_machine` for the rest."""
    tree, market = tree or lay_out(problem), problem.market
    store = problem.plant.stores[0] if problem.plant.stores else _NO_STORE
    machine = build_machine(problem, clock, openings)
    shapes, regions = build_shapes(problem, store, machine.bounds_mw)
    terms = Terms(
        step_h=float(problem.step_h),
        least_sale_mw=float(max(market.min_bid_mw, 2 * TOLERANCE)),
        export_limit_mw=float(problem.plant.export_limit_mw),
        import_limit_mw=float(problem.plant.import_limit_mw),
        heat_store=store.carrier == "heat",
        miss_mw=0.0 if market.shortfall_penalty_eur_mwh is None else 2 * _peak_mw(problem, tree, store),
        miss_eur_mwh=float(market.shortfall_penalty_eur_mwh or 0),
    )
    heat = np.array(problem.heat_demand_mw or [0] * problem.step_count, float)
    return DpProblem(problem, tree, graph or merge_equal(tree), store, machine, shapes, regions, terms, heat)


def _peak_mw(problem: Problem, tree: Layout, store: Store) -> float:
    """More than any balance can be missed by."""
    units = sum(max(point.power_mw + point.heat_mw for point in unit.operating_points) for unit in problem.plant.units)
    market = problem.market
    unbacked = 0 if market.shortfall_penalty_eur_mwh is None else np.inf  # what a free DAM may sell beyond the plant
    sold = min(problem.plant.export_limit_mw, max(market.fixed_dam_mw or [unbacked]) + tree.asm_cap_mw.max())
    flows = store.charge_mw / store.charge_efficiency + store.discharge_mw + tree.pv_available_mw.max()
    return float(1 + units + max(sold, 0) + problem.plant.import_limit_mw + flows + max(problem.heat_demand_mw or [0]))
