"""A quick, approximate model of the day, with fewer scenarios and store levels, for valuing DAM profiles."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from bidtree.solve.dp.dp_problem import DpProblem
from bidtree.solve.dp.merged_tree import ASM_PRICE, Links, MergedTree, path_links
from bidtree.solve.dp.rewards import DAM, PLACE, PROFIT
from bidtree.solve.search.lanes import WIDTH
from bidtree.solve.search.quantity_choices import QuantityChoices, first_alike
from bidtree.solve.search.store_flows import list_flows
from bidtree.solve.search.sweeps import NEVER, Grid, Work
from bidtree.util.arrays import Bools, Floats, Ints, Singles

_LEAST_CHANCE = 1e-3  # even a branch that never happens must be served


@dataclass(frozen=True, eq=False)
class CoarseModel:
    day: DpProblem
    graph: MergedTree
    grid: Grid
    choices_mw: Floats  # (periods, places), with a short list's last quantity repeated
    load_points: Ints  # (periods, places): where the load points are among the choices
    first_row: Ints
    safe_path: Ints  # each period's cell with the least call and PV

    @cached_property
    def revenue_eur(self) -> Floats:
        problem, steps = self.day.problem, np.arange(len(self.choices_mw))[:, None]
        sales_eur = self.choices_mw * self.day.dam_price_eur_mwh(steps, self.choices_mw) * problem.step_h
        return np.asarray(sales_eur - problem.change_cost_eur(steps, self.choices_mw))

    def quantities_mw(self, profile: Ints) -> Floats:
        return self.choices_mw[np.arange(len(profile)), profile]

    def nearest(self, dam_mw: Floats) -> Ints:
        return np.asarray(np.abs(self.choices_mw - dam_mw[:, None]).argmin(axis=1))

    def new_work(self) -> Work:
        return self._work(self.graph.links, self.first_row)

    def new_path_work(self) -> Work:
        """Returns the arrays for passes over the safe path alone."""
        return self._work(path_links(np.ones(len(self.choices_mw))), self.first_row[self.safe_path])

    def _work(self, links: Links, first_row: Ints) -> Work:
        grid, steps, states = self.grid, len(self.choices_mw), int(self.day.machine.sizes.max())
        links = links._replace(probability=np.where(links.probability < 1e-9, _LEAST_CHANCE, links.probability))
        size, widest = states * grid.stride + grid.pad + 2 * WIDTH, int(np.diff(links.first_cell).max())
        after = np.full((len(first_row), size), NEVER)
        level_mwh, store = level_size_mwh(self.day, grid.levels), self.day.store
        least = round(store.final_min_mwh / level_mwh) if level_mwh else 0
        stored_eur = self.day.stored_value_eur(np.linspace(0, store.capacity_mwh, grid.levels))
        for level in range(least, grid.levels):
            places = slice(grid.pad + level, grid.pad + self.day.machine.sizes[-1] * grid.stride, grid.stride)
            after[links.first_cell[-2] :, places] = self.day.machine.end_value_eur + stored_eur[level]
        most_visits = len(first_row) * states * grid.levels  # unused rows take up no memory
        return Work(
            links=links,
            first_row=first_row,
            revenue_eur=self.revenue_eur,
            after=after,
            before=np.full((2 * widest, size), NEVER),
            entered=np.empty(WIDTH * states, np.float32),
            visits=np.empty((most_visits, 3), np.int64),
            mass=np.empty(most_visits),
            first_visit=np.zeros(steps + 1, np.int64),
            seen=np.zeros((widest, states * grid.levels), np.int32),
        )


def level_size_mwh(day: DpProblem, levels: int) -> float:
    return day.store.capacity_mwh / max(levels - 1, 1)


def build_coarse_model(quantities: QuantityChoices, levels: int, choices_by_step: list[Floats]) -> CoarseModel:
    day, graph = quantities.day, quantities.graph
    moves, level_mwh, steps = day.machine.moves, level_size_mwh(day, levels), len(choices_by_step)
    rate_mwh = day.problem.step_h * max(day.store.charge_mw, day.store.discharge_mw)
    pad = min(int(np.ceil(rate_mwh / level_mwh - 1e-9)), levels - 1) if level_mwh else 0
    kinds = np.arange(len(moves.mode) + 1)
    first_state = np.array([np.searchsorted(layer, kinds) for layer in np.split(moves.kind, moves.first_state[1:-1])])

    entered = [_entered_kinds(day, t) for t in range(steps)]

    def of_step(t: int) -> tuple[Ints, Singles, Ints]:
        data, case = np.unique(graph.data[graph.cells(t)], axis=0, return_inverse=True)
        dam_mw = np.tile(choices_by_step[t], len(data))
        cases = day.cases(np.full(len(dam_mw), t), data.repeat(len(choices_by_step[t]), axis=0), dam_mw, dam_mw, 0.0)
        return case.ravel(), *_flows(day, t, cases, entered[t][(dam_mw > 0).astype(int)], level_mwh, pad)

    # Periods that differ only in their DAM price have the same flows, which are listed once.
    cells = [day.cases(np.array(t), graph.data[graph.cells(t)], 0.0, 0.0, 0.0) for t in range(steps)]
    alike = first_alike(cells, choices_by_step, day.regions, entered, day.curve_value_eur)
    with ThreadPoolExecutor(2) as threads:
        listed = dict(zip(set(alike), (threads.map if day.has_store else map)(of_step, set(alike)), strict=True))
    by_step = [listed[t] for t in alike]
    flows, ends, first_row, rows, used = [], [np.zeros(1, np.int64)], [], 0, 0
    for choices, (case, step_flows, step_ends) in zip(choices_by_step, by_step, strict=True):
        first_row.append(rows + case * len(choices) * len(moves.mode))
        flows.append(step_flows)
        ends.append(used + step_ends)
        rows, used = rows + len(step_ends), used + len(step_flows)
    lost = np.floor(np.outer(np.arange(steps + 1), np.arange(levels)) * (1 - day.kept) + 0.5).astype(np.int64)
    beyond = np.where(np.arange(ceil(levels / WIDTH) * WIDTH) < levels, np.float32(0), NEVER)
    grid = Grid(
        levels=levels,
        pad=pad,
        stride=max(levels + pad, len(beyond)) if levels > 1 else 1,
        opening=round(day.store.initial_mwh / level_mwh) if level_mwh else 0,
        opening_state=0,
        first_step=0,
        kept=np.maximum(np.arange(levels) - np.diff(lost, axis=0), 0),
        first_state=first_state,
        beyond=beyond,
        cash_eur=moves.cash_eur.astype(np.float32),
        flows=np.concatenate(flows),
        first_flow=np.concatenate(ends).astype(np.int32),
        choice_count=np.array([len(choices) for choices in choices_by_step]),
        first_sale=np.array([(choices <= 0).sum() for choices in choices_by_step], np.int64),
    )
    choices_mw = _stacked(choices_by_step)
    load_points = np.abs(choices_mw[:, None] - _stacked(quantities.load_points_mw)[..., None]).argmin(axis=2)
    safe = [graph.cells(t)[np.argmin(graph.data[graph.cells(t)] @ (1e3, 0, 1))] for t in range(steps)]
    return CoarseModel(day, graph, grid, choices_mw, load_points, np.concatenate(first_row), np.array(safe))


def _stacked(rows: list[Floats]) -> Floats:
    places = np.arange(max(map(len, rows)))
    return np.array([row.take(places, mode="clip") for row in rows])


def _entered_kinds(day: DpProblem, t: int) -> Bools:
    """Returns which kinds of state a move in period t can lead to: a row without a DAM sale, and a row with one."""
    moves = day.machine.moves
    rows = moves.first[2 * moves.first_state[t] : 2 * moves.first_state[t + 1] + 1]
    kinds = moves.kind[moves.first_state[t + 1] + moves.target[rows[0] : rows[-1]]]
    entered = np.zeros((2, len(moves.mode)), bool)
    entered[np.repeat(np.arange(len(rows) - 1) % 2, rows[1:] - rows[:-1]), kinds] = True
    return entered


def _flows(day: DpProblem, t: int, cases: Floats, entered: Bools, level_mwh: float, pad: int) -> tuple[Singles, Ints]:
    """Returns the flows of each case into each kind of state that it can enter, and where each one's flows end."""
    moves, modes, terms = day.machine.moves, day.regions.shape[1], day.terms
    floor_eur = -np.inf
    if not terms.most_imbalance_mw:  # an imbalance is allowed here too, but at a prohibitive penalty
        floor_eur = -(1 + np.abs(day.shapes.corners[:, PROFIT]).max() + day.peak_mw * np.abs(cases[:, ASM_PRICE]).max())
        floor_eur -= np.abs(cases[:, -2] * cases[:, -1]).max()  # PV's imbalance, at its price
        floor_eur += min(day.curve_value_eur[t].min(), 0.0)
        terms = terms._replace(most_imbalance_mw=2 * day.peak_mw, penalty_eur_mwh=_prohibitive_penalty_eur_mwh(day))
    curves, first = day.rewards(np.full(len(cases), t), cases, DAM, terms=terms)
    curves[:, PLACE] /= level_mwh or 1.0
    sells = np.arange(2)
    curve = (2 * np.arange(len(cases))[:, None, None] + sells) * modes + moves.mode[:, None]
    options = np.where(entered[..., None] & (moves.sales[:, None] >> sells & 1 > 0), curve, -1).reshape(-1, 2)
    most = len(options) * (2 * pad + 1) + int(np.diff(first)[options].sum())
    flows, ends = np.empty((most, 4), np.float32), np.empty(len(options), np.int64)
    count = list_flows(curves, first, options, float(max(floor_eur, -1e29)), np.empty(2 * pad + 1), flows, ends)
    return flows[:count].copy(), ends


def _prohibitive_penalty_eur_mwh(day: DpProblem) -> float:
    market = day.problem.market
    prices = (*market.dam_price_eur_mwh, market.fuel_price_eur_mwh, day.graph.data[:, ASM_PRICE].max(), 10.0)
    return float(2e4 * np.abs(prices).max())
