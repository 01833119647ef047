"""Stores the versions of a day's replans, beside those of its plan."""

from datetime import date

from bidtree.market.gates import ASM, gate_name
from bidtree.problem.day_problem import Problem, save_problem
from bidtree.store.decisions import StoredDecision, day_folder, drafting
from bidtree.store.frames import Tables
from bidtree.store.lake import Lake


def replan_version(lake: Lake, plant: str, day: date, session: int, number: int) -> StoredDecision:
    folder = day_folder(lake, plant, day) / f"{gate_name(ASM, session)}-{number}"
    return StoredDecision(plant, day, number, folder, session)


def replans(lake: Lake, plant: str, day: date) -> list[StoredDecision]:
    """Returns every stored replan of the day, by session and then by version."""
    names = (folder.name.removeprefix(ASM).split("-") for folder in day_folder(lake, plant, day).glob(f"{ASM}*-*"))
    keys = sorted((int(session), int(number)) for session, number in names)
    return [replan_version(lake, plant, day, session, number) for session, number in keys]


def add_replan(
    lake: Lake, plant: str, day: date, session: int, problem: Problem, tables: Tables, is_simulated: bool
) -> StoredDecision:
    with lake.lock(f"plan-{plant}"):
        earlier = [replan.number for replan in replans(lake, plant, day) if replan.session == session]
        with drafting(lake, replan := replan_version(lake, plant, day, session, max(earlier, default=0) + 1)) as draft:
            save_problem(problem, draft.problem_path)
            draft.put_all(tables, is_simulated)
    return replan
