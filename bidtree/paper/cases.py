"""Solves the paper's six cases, each by the three methods (Tables 5 to 10)."""

from dataclasses import dataclass, replace

from bidtree.errors import InfeasibleError, SolveError
from bidtree.operation.accounts import economics, scenario_economics
from bidtree.paper.conditions import GAS_PRICES_EUR_MWH, Effort, StudiedPlant, paper_equipment
from bidtree.paper.model_size import ModelSize, model_size
from bidtree.paper.value_of_information import Valuation, value_of_information
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Plan
from bidtree.scenarios.build import day_problem
from bidtree.solve.methods import solve
from bidtree.trading.outlook import Outlook
from bidtree.util.progress import Progress


@dataclass(frozen=True, eq=False)
class Case:
    plant: str
    gas_eur_mwh: int
    problem: Problem
    plans: dict[str, Plan]  # by method; one that found no plan in time is left out
    best: Plan  # the best plan, with the tightest bound of any method
    economics: dict[str, float | None]
    valuation: Valuation
    size: ModelSize


def solve_cases(studied: StudiedPlant, effort: Effort, progress: Progress) -> list[Case]:
    """Solves one plant on one tree, at each gas price."""
    plant, frames = studied.plant, studied.with_tree()
    cases = []
    for gas in GAS_PRICES_EUR_MWH:
        priced = frames | {"day_profiles": frames["day_profiles"].assign(fuel_price_eur_mwh=float(gas))}
        problem = day_problem(plant, studied.day, priced, paper_equipment(plant, gas))
        problem = Outlook.of_stages(plant, studied.day, problem, frames).problem
        cases.append(_solved(plant.name, gas, problem, effort, progress))
    return cases


def _solved(plant: str, gas_eur_mwh: int, problem: Problem, effort: Effort, progress: Progress) -> Case:
    name, plans = f"{plant} at gas {gas_eur_mwh}", {}
    for method, limit_s in effort.method_limits_s.items():
        progress(f"{name}: {method}" + (f", for up to {limit_s:g} s" if limit_s else ""))
        try:
            plans[method] = solve(problem, method, limit_s)
        except InfeasibleError as error:
            raise InfeasibleError(f"{name}: {error}") from None
        except SolveError as error:
            progress(f"{name}: {method}: {error}")
    if not plans:
        raise SolveError(f"{name}: no method found a plan in the time allowed")
    best = max(plans.values(), key=lambda plan: plan.expected_profit_eur)
    best = replace(best, bound_eur=max(best.expected_profit_eur, min(plan.bound_eur for plan in plans.values())))
    progress(f"{name}: EVPI and VSS, for up to {effort.valuation_s:g} s")
    valuation = value_of_information(problem, best, effort.valuation_s)
    accounts = economics(scenario_economics(problem, best.dispatch), problem.risk.tail_share)
    return Case(plant, gas_eur_mwh, problem, plans, best, accounts, valuation, model_size(problem))
