"""The plan checker, which replays a dispatch by the rules of docs/model.md. It shares no code with the model."""

from dataclasses import dataclass, fields
from itertools import product

import numpy as np

from bidtree.problem import rules
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch, Plan
from bidtree.problem.walk import StoreWalk, UnitWalk, Walk
from bidtree.util.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Replay:
    """The faults, money and states of a dispatch. Money is by slot, not weighted by probability; costs are positive."""

    faults: list[str]
    expected_profit_eur: float
    end_value_eur: float  # expected over the scenarios, like the curve value
    curve_value_eur: float
    dam_revenue_eur: Floats  # of sales
    asm_revenue_eur: Floats
    credit_eur: Floats  # negative where paid back
    fuel_cost_eur: Floats
    om_cost_eur: Floats
    start_cost_eur: Floats
    throughput_cost_eur: Floats
    purchase_cost_eur: Floats
    import_fee_eur: Floats
    pv_imbalance_eur: Floats  # negative where a surplus earns
    penalty_eur: Floats
    change_cost_eur: Floats  # of departing from a held position
    profit_eur: Floats
    starts: Bools  # (units, slots)
    # (units, slots), from the order for a start to its first period on.
    steps_to_start: Ints  # -1 at other times
    start_type: Ints
    starting_mw: Floats  # on the trajectory
    # The state at the end of each slot.
    credit_open: Bools
    level_mwh: Floats  # (stores, slots)
    discharged_mwh: Floats  # (stores, slots), since the first period
    hours_in_state: Floats  # (units, slots)
    may_stop: Bools  # (units, slots)
    # One value for each scenario, in the order of the leaves.
    scenario_profit_eur: Floats
    scenario_worth_eur: Floats
    scenario_probability: Floats

    @property
    def switching_eur(self) -> Floats:
        """The start-up credits less the cost of starts."""
        return self.credit_eur - self.start_cost_eur

    @property
    def worth_eur(self) -> float:
        """The expected profit with the end and curve values. A plan maximises this, unless it gives weight to risk."""
        return self.expected_profit_eur + self.end_value_eur + self.curve_value_eur


def check_plan(problem: Problem, plan: Plan) -> list[str]:
    """Returns a sentence for each rule that the plan breaks. The list is empty if the plan is valid."""
    result = replay(problem, plan.dispatch)
    faults, earned = list(result.faults), result.expected_profit_eur
    if np.isnan(earned):
        return faults
    if not abs(plan.expected_profit_eur - earned) <= 0.5 + 1e-6 * abs(earned):
        faults.append(f"the plan states a profit of {plan.expected_profit_eur:.2f} EUR, but earns {earned:.2f}")
    for name, stated, found in (
        ("an end value", plan.end_value_eur, result.end_value_eur),
        ("a curve value", plan.curve_value_eur, result.curve_value_eur),
    ):
        if not abs(stated - found) <= 0.5 + 1e-6 * abs(found):
            faults.append(f"the plan states {name} of {stated:.2f} EUR, but has {found:.2f}")
    if not earned - 0.5 <= plan.bound_eur < np.inf:
        faults.append(f"the bound of {plan.bound_eur:.2f} EUR is not a number at or above the profit of {earned:.2f}")
    return faults


def cvar_eur(profits: Floats, probabilities: Floats, tail_share: float) -> float:
    """Returns the mean profit of the worst scenarios, up to a probability of `tail_share`."""
    order = np.argsort(profits)
    reached = np.minimum(np.cumsum(np.asarray(probabilities)[order]), tail_share)
    return float(np.diff(reached, prepend=0.0) @ np.asarray(profits)[order] / reached[-1])


def replay(problem: Problem, dispatch: Dispatch, *, checks: bool = True) -> Replay:
    """Follows the dispatch through the tree. If its arrays are malformed, the faults say how and the profit is NaN.

    Without `checks` it skips the rules, so only its money and states can be used, and not its faults.
    """
    walk = Walk(problem, dispatch)
    if checks and (malformed := _malformed(problem, dispatch, walk.tree.slot_count)):
        blank = {field.name: np.empty(0) for field in fields(Replay)}
        unknown = dict.fromkeys(("expected_profit_eur", "end_value_eur", "curve_value_eur"), np.nan)
        return Replay(**{**blank, **unknown, "faults": malformed})  # type: ignore[arg-type]
    tree, market, hours = walk.tree, problem.market, problem.step_h
    units, stores = problem.plant.units, problem.plant.stores
    unit_runs = [UnitWalk(walk, row) for row in range(len(units))]
    store_runs = [StoreWalk(walk, row) for row in range(len(stores))]
    if checks:
        _apply_rules(walk, unit_runs, store_runs)
    credits, credit_open = rules.startup_credit(walk)
    starts = np.array([run.starts for run in unit_runs], bool).reshape(walk.on.shape)
    imbalance_mw = np.abs(dispatch.shortfall_mw) + np.abs(dispatch.heat_shortfall_mw)
    price_eur_mwh, bought_mw = np.array(market.dam_price_eur_mwh)[tree.step], (-walk.dam_mw).clip(0)
    short_eur_mwh, surplus_eur_mwh = problem.pv_imbalance_prices_eur_mwh()
    pv_eur_mwh = np.where(dispatch.pv_shortfall_mw > 0, short_eur_mwh[tree.step], surplus_eur_mwh[tree.step])
    income = {
        "dam_revenue_eur": hours * price_eur_mwh * walk.dam_mw.clip(0),
        "asm_revenue_eur": hours * tree.asm_price_eur_mwh * dispatch.asm_mw,
        "credit_eur": market.startup_credit_eur * credits,
    }
    costs = {
        "fuel_cost_eur": hours * market.fuel_price_eur_mwh * dispatch.fuel_mw.sum(axis=0),
        "om_cost_eur": hours * np.array([unit.om_cost_eur_mwh for unit in units]) @ dispatch.power_mw,
        "start_cost_eur": sum((rules.start_cost(walk, run) for run in unit_runs), np.zeros(tree.slot_count)),
        "throughput_cost_eur": hours * np.array([s.throughput_cost_eur_mwh for s in stores]) @ dispatch.discharge_mw,
        "purchase_cost_eur": hours * price_eur_mwh * bought_mw,
        "import_fee_eur": hours * market.import_fee_eur_mwh * bought_mw,
        "pv_imbalance_eur": hours * pv_eur_mwh * dispatch.pv_shortfall_mw,
        "penalty_eur": hours * (market.shortfall_penalty_eur_mwh or 0.0) * imbalance_mw,
        "change_cost_eur": problem.change_cost_eur(tree.step, walk.dam_mw),
    }
    profit = np.sum(list(income.values()), axis=0) - np.sum(list(costs.values()), axis=0)
    end_eur, curve_eur = rules.end_value(walk, unit_runs, store_runs), rules.curve_value(walk)
    return Replay(
        faults=walk.faults,
        expected_profit_eur=float(tree.probability @ profit),
        end_value_eur=float(tree.probability @ end_eur),
        curve_value_eur=float(tree.probability @ curve_eur),
        **income,
        **costs,
        profit_eur=profit,
        credit_open=credit_open,
        level_mwh=np.reshape([run.level_mwh for run in store_runs], dispatch.charge_mw.shape),
        discharged_mwh=np.reshape([run.discharged_mwh for run in store_runs], dispatch.charge_mw.shape),
        starts=starts,
        steps_to_start=np.reshape([run.steps_to_start for run in unit_runs], walk.on.shape),
        start_type=np.reshape([run.start_type for run in unit_runs], walk.on.shape),
        starting_mw=np.reshape([run.starting_mw for run in unit_runs], walk.on.shape),
        hours_in_state=np.reshape([run.hours for run in unit_runs], walk.on.shape),
        may_stop=np.array([run.may_stop for run in unit_runs], bool).reshape(walk.on.shape),
        scenario_profit_eur=walk.carry(0.0, 1.0, profit)[walk.last_slots],
        scenario_worth_eur=walk.carry(0.0, 1.0, profit + end_eur + curve_eur)[walk.last_slots],
        scenario_probability=tree.node_probability[tree.leaves],
    )


def _apply_rules(walk: Walk, unit_runs: list[UnitWalk], store_runs: list[StoreWalk]) -> None:
    for plant_rule in rules.PLANT_RULES:
        plant_rule(walk)
    for unit_run, unit_rule in product(unit_runs, rules.UNIT_RULES):
        unit_rule(walk, unit_run)
    for store_run, store_rule in product(store_runs, rules.STORE_RULES):
        store_rule(walk, store_run)


def _malformed(problem: Problem, dispatch: Dispatch, slots: int) -> list[str]:
    shapes: dict[str, tuple[int, ...]] = {"dam_mw": (problem.step_count,)}
    shapes |= dict.fromkeys(("on", "fuel_mw", "power_mw", "heat_mw"), (len(problem.plant.units), slots))
    shapes |= dict.fromkeys(("charge_mw", "discharge_mw"), (len(problem.plant.stores), slots))
    faults = []
    for field in fields(dispatch):
        values, shape = getattr(dispatch, field.name), shapes.get(field.name, (slots,))
        if np.shape(values) != shape:
            faults.append(f"{field.name} has the shape {np.shape(values)}, but the problem needs {shape}")
        elif not np.isfinite(values).all():
            faults.append(f"{field.name} holds a value that is not a finite number")
        elif field.name == "on" and ((values != 0) & (values != 1)).any():
            faults.append("on holds a value that is neither true nor false")
    return faults
