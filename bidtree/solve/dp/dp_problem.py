"""A problem with the states, operating regions and merged tree that the dynamic programme needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bidtree.plant.equipment import Store
from bidtree.problem.day_problem import Problem
from bidtree.problem.layout import Layout, lay_out
from bidtree.solve.dp import rules
from bidtree.solve.dp.merged_tree import PV_AVAILABLE, MergedTree, merge_equal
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
    regions: Ints  # (periods, modes): the units' operating region, as an index of `shapes`
    terms: Terms
    heat_mw: Floats

    @property
    def has_store(self) -> bool:
        return self.store.capacity_mwh > 0

    @property
    def has_battery(self) -> bool:
        return self.has_store and self.store.carrier == "power"

    @property
    def kept(self) -> float:
        """The share of the store's level that is left after a period's self-discharge."""
        return float((1 - self.store.self_discharge_per_h) ** self.problem.step_h)

    @property
    def value_count(self) -> int:
        """The number of values that a pass works out: one for each cell and state."""
        return int(np.diff(self.graph.links.first_cell) @ self.machine.sizes[1:])

    def with_graph(self, graph: MergedTree) -> "DpProblem":
        """Returns a copy whose tree is merged in another way."""
        return replace(self, graph=graph)

    def with_clock(self, clock: Clock) -> "DpProblem":
        """Returns a copy whose units' times are counted by another clock."""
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
        """The curve value of the running units, as (periods, modes)."""
        return rules.curve_value(self.problem, self.machine.on)

    def dam_price_eur_mwh(self, t: Ints, dam_mw: Floats) -> Floats:
        """Returns the price of these DAM quantities in periods `t`. That of a purchase includes the fee."""
        market = self.problem.market
        return np.asarray(np.take(market.dam_price_eur_mwh, t) + np.where(dam_mw < 0, market.import_fee_eur_mwh, 0.0))

    def stored_value_eur(self, level_mwh: Floats) -> Floats:
        """Returns the store's part of the end value at each level."""
        end = self.problem.end_value
        value = end.stores.get(self.store.name) if end else None
        return value.at(level_mwh) if value else np.zeros_like(level_mwh)

    def cases(
        self, t: Ints, data: Floats, least_mw: Floats | float, most_mw: Floats | float, price: Floats | float
    ) -> Floats:
        """Returns the rows that `reward_curves` takes, from these cells' data and this range of the DAM quantity."""
        error_mw = self.problem.pv_deviation_mw(t, data[:, PV_AVAILABLE])
        error_eur_mwh = np.where(error_mw > 0, *self._imbalance_eur_mwh[:, t])
        rows = np.empty((len(data), 9))
        for column, values in enumerate([*data.T, self.heat_mw[t], least_mw, most_mw, price, error_mw, error_eur_mwh]):
            rows[:, column] = values
        return rows

    @cached_property
    def _imbalance_eur_mwh(self) -> Floats:
        prices_eur_mwh = np.array(self.problem.pv_imbalance_prices_eur_mwh())
        return prices_eur_mwh if self.problem.pv_imbalance else np.zeros_like(prices_eur_mwh)

    def rewards(
        self, t: Ints, cases: Floats, width: int, fixed_eur: Floats | None = None, terms: Terms | None = None
    ) -> tuple[Floats, Ints]:
        """Returns the first `width` columns of the reward curves, with the curve value and any fixed amount added."""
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
    """Prepares a plant with at most one store. `build_machine` describes the clock and the openings."""
    tree, market = tree or lay_out(problem), problem.market
    store = problem.plant.stores[0] if problem.plant.stores else _NO_STORE
    machine = build_machine(problem, clock, openings)
    shapes, regions = build_shapes(problem, store, machine.on, machine.bounds_mw)
    terms = Terms(
        step_h=float(problem.step_h),
        least_sale_mw=problem.least_sale_mw,
        export_limit_mw=float(problem.plant.export_limit_mw),
        import_limit_mw=float(problem.plant.import_limit_mw),
        heat_store=store.carrier == "heat",
        most_imbalance_mw=0.0 if market.shortfall_penalty_eur_mwh is None else 2 * _peak_mw(problem, tree, store),
        penalty_eur_mwh=float(market.shortfall_penalty_eur_mwh or 0),
    )
    heat = np.array(problem.heat_demand_mw or [0] * problem.step_count, float)
    return DpProblem(problem, tree, graph or merge_equal(tree), store, machine, shapes, regions, terms, heat)


def _peak_mw(problem: Problem, tree: Layout, store: Store) -> float:
    """Returns a power that no imbalance can exceed."""
    plant, market = problem.plant, problem.market
    units_mw = sum(max(point.power_mw + point.heat_mw for point in unit.operating_points) for unit in plant.units)
    unbacked_mw = 0 if market.shortfall_penalty_eur_mwh is None else np.inf  # what the DAM may sell beyond the plant
    sold_mw = max(min(plant.export_limit_mw, max(market.fixed_dam_mw or [unbacked_mw]) + tree.asm_cap_mw.max()), 0)
    flows_mw = store.charge_mw / store.charge_efficiency + store.discharge_mw + tree.pv_available_mw.max()
    return float(1 + units_mw + sold_mw + plant.import_limit_mw + flows_mw + max(problem.heat_demand_mw or [0]))
