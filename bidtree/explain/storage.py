"""Stores the explanation of a day's plans. It runs after the bids are written, so it can never hold them up."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import date

import pandas as pd

from bidtree.errors import DamagedFileError
from bidtree.explain.comparison import comparisons
from bidtree.explain.sentences import block_sentence, sentence
from bidtree.market import calendar
from bidtree.market.gate_closure import time_limit_s
from bidtree.market.orders import Order
from bidtree.problem.day_problem import Problem
from bidtree.problem.plan import Dispatch
from bidtree.publish.blocks import shown_blocks
from bidtree.publish.wording import clock_edges
from bidtree.solve.deadline import Deadline
from bidtree.store.home import Home
from bidtree.store.versions import plan_in_force, versions

_MOST_S, _LEAST_S = 120.0, 10.0


def explain_day(home: Home, name: str, day: date) -> list[str]:
    """Explains the version in force and the newest one, once. A failure is returned as a warning, not raised."""
    warnings = []
    for version in {plan_in_force(home.lake, name, day), versions(home.lake, name, day)[-1]}:
        with suppress(DamagedFileError):  # then it is written anew
            if version.rows("plan_explanations"):
                continue
        limit_s = time_limit_s("auto", _MOST_S, day, calendar.now_utc(), home.nightly_count()) or _MOST_S
        lacking = f"{name} {day}: version {version.number} is not explained"
        if limit_s < _LEAST_S:  # other plants may be waiting for their turn
            warnings.append(f"{lacking}, since the gate is near. `bidtree report` does so once it has closed")
            continue
        try:
            problem, plan = version.load()
            rows = explanation(problem, plan.dispatch, day, Deadline.after(limit_s), version.orders())
            version.put("plan_explanations", rows)
        except Exception as error:
            warnings.append(f"{lacking}: {type(error).__name__}: {error}")
    return warnings


def explanation(
    problem: Problem, dispatch: Dispatch, day: date, deadline: Deadline, orders: Sequence[Order] = ()
) -> pd.DataFrame:
    """Returns the rows of `plan_explanations`."""
    found, edges = list(comparisons(problem, dispatch, deadline)), clock_edges(day, round(60 * problem.step_h))
    plan = found[0].expected
    assert plan
    rows = [
        {
            "position": position,
            "alternative": each.name,
            "sentence": sentence(problem, plan, each, edges),
            "simulated": problem.simulated,
            **(
                {"lead_eur": plan.worth_eur - each.expected.worth_eur, **asdict(each.expected)} if each.expected else {}
            ),
        }
        for position, each in enumerate(found, start=1)
    ]
    rows += [
        {"position": at, "alternative": "block", "sentence": block_sentence(block), "simulated": problem.simulated}
        for at, block in enumerate(shown_blocks(problem, orders, edges), start=len(rows) + 1)
    ]
    return pd.DataFrame(rows).rename(columns={"starts_eur": "start_cost_eur"})
