"""A day's problem with its look-ahead, as far as it can be made before the state at midnight is known."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from bidtree.plant.equipment import Equipment
from bidtree.plant.plant_file import Plant
from bidtree.problem.day_problem import Problem
from bidtree.scenarios.build import day_problem
from bidtree.scenarios.stages import current_stages
from bidtree.settle.outlook import Outlook
from bidtree.solve.compiler import kernels_ready
from bidtree.solve.deadline import Deadline
from bidtree.store.frames import Frames
from bidtree.store.lake import Lake
from bidtree.util.progress import silent

_KEPT = (
    "day_inputs",
    "day_caveats",
    "day_fuel",
    "dam_forecasts",
    "dam_look_ahead",
    "dam_price_scenarios",
    "tree_quality",
    "lineage",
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
class DaySetup:
    stages: Frames  # those of their tables that a version keeps
    from_plant_file: Problem
    warnings: list[str]

    def problem(self, equipment: Equipment) -> Problem:
        """`equipment` is the plant's, in its state at midnight."""
        return self.from_plant_file.model_copy(update={"plant": equipment})


def set_up_day(lake: Lake, plant: Plant, day: date, compile_limit_s: float | None = None) -> DaySetup:
    warnings: list[str] = []
    stages = current_stages(lake, plant, day, warnings.append)
    if len(stages["dam_look_ahead"]) and not kernels_ready(Deadline.after(compile_limit_s), silent):
        stages["dam_look_ahead"] = stages["dam_look_ahead"].head(0)
        stages["day_inputs"] = pd.DataFrame([*stages["day_inputs"].to_dict("records"), _NO_LOOK_AHEAD])
    problem = Outlook.of_stages(plant, day, stages).for_bidding(day_problem(plant, day, stages, plant.equipment))
    return DaySetup({name: stages[name] for name in _KEPT}, problem, warnings)
