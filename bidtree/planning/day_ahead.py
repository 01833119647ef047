"""The decision at the DAM's gate: prepares a day, decides its bids, and stores them as a new version of its plan."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from bidtree.errors import InfeasibleError, SolveError
from bidtree.inputs.known import late_input
from bidtree.operation.opening_state import opening_state
from bidtree.planning.freshness import plan_facts
from bidtree.planning.plan_rows import store_plan
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Problem, save_problem
from bidtree.problem.plan import CUT_SHORT, Plan
from bidtree.scenarios.build import day_problem
from bidtree.scenarios.stages import backtest_stages, current_stages
from bidtree.solve.compiler import kernels_ready
from bidtree.solve.deadline import Deadline
from bidtree.solve.methods import solve
from bidtree.store.frames import Frames, Rows
from bidtree.store.lake import Lake
from bidtree.store.lineage import fact_rows
from bidtree.store.versions import PlanVersion
from bidtree.trading.decision import decide
from bidtree.trading.outlook import Outlook
from bidtree.trading.situation import Situation
from bidtree.util.progress import Progress, silent

_KEPT_WITH_THE_PLAN = (
    "day_inputs",
    "day_caveats",
    "day_fuel",
    "dam_forecasts",
    "dam_look_ahead",
    "dam_price_scenarios",
    "tree_quality",
)
_NO_LOOK_AHEAD = {
    "input": "look_ahead",
    "source": "none",
    "newest_day": None,
    "simulated": False,
    "late": True,
    "note": "a new installation compiles it once, and the gate was too near for that, so the plan ends at midnight",
}


@dataclass(frozen=True, eq=False)
class PreparedDay:
    """All that does not depend on the state at midnight, and so can be made for many days side by side."""

    outlook: Outlook
    stages: Frames
    lineage: Rows
    warnings: list[str]


def prepare_day(
    lake: Lake, plant: Plant, day: date, compile_limit_s: float | None = None, is_backtest: bool = False
) -> PreparedDay:
    warnings: list[str] = []
    stages, lineage = (
        backtest_stages(lake, plant, day) if is_backtest else current_stages(lake, plant, day, warnings.append)
    )
    if len(stages["dam_look_ahead"]) and not kernels_ready(Deadline.after(compile_limit_s), silent):
        stages["dam_look_ahead"] = stages["dam_look_ahead"].head(0)
        stages["day_inputs"] = pd.DataFrame([*stages["day_inputs"].to_dict("records"), _NO_LOOK_AHEAD])
        late = late_input("look_ahead", str(_NO_LOOK_AHEAD["note"]), "Wait a minute for the compiler")
        stages["day_caveats"] = pd.DataFrame([*stages["day_caveats"].to_dict("records"), late.row])
    outlook = Outlook.of_stages(plant, day, day_problem(plant, day, stages, plant.equipment), stages)
    return PreparedDay(outlook, {name: stages[name] for name in _KEPT_WITH_THE_PLAN}, lineage, warnings)


def plan_day(
    lake: Lake, plant: Plant, prepared: PreparedDay, limit_s: float | None, progress: Progress, *, needs_files: bool
) -> PlanVersion:
    outlook, stages, day = prepared.outlook, prepared.stages, prepared.outlook.day

    def solver(problem: Problem) -> Plan:
        progress(f"{plant.name} {day}: solving" + (f" for up to {round(limit_s, 1):g} s" if limit_s else ""))
        try:
            return solve(problem, plant.solver.method, limit_s, progress=progress)
        except (InfeasibleError, SolveError) as error:
            save_problem(problem, path := lake.root.parent / "unsolved" / f"{plant.name}-{day}.json.gz")
            raise type(error)(f"{plant.name} {day}: {error}\nThe problem is kept in {path}") from None

    state = opening_state(lake, plant, day)
    decision = decide(outlook.dam_gate, outlook, Situation(state.equipment), solver=solver)
    assert decision.plan
    if decision.plan.is_cut_short:
        progress(f"{plant.name} {day}: {CUT_SHORT}")
    lineage = prepared.lineage + fact_rows(plan_facts(plant, day, state))
    return store_plan(lake, decision, outlook, stages, state, lineage, needs_files=needs_files)
