"""How well each day's chain, fitted on earlier days only, predicted the calls that came."""

from datetime import date

import numpy as np

from benchmarks.earning_cases import Case
from bidtree.market.calendar import ONE_DAY, days_between
from bidtree.market.hours import hours_between

HEADINGS = ("Called sessions", "Sessions in a run of calls", "Days without", "Brier score")


def chain_fit(case: Case) -> list[str]:
    """Returns each figure for the chain and for the real calls. The Brier score is set against the share so far."""
    lake, plant, new_year = case.home.lake, case.home.plant(case.plant), date(case.first.year, 1, 1)
    hours, starts_h = hours_between(new_year, case.last), plant.market.session_starts_h
    per_day, calls = len(starts_h), lake.read("asm_accepted", new_year, case.last)
    called_mw = np.bincount(hours.day * per_day + hours.session(starts_h), hours.total(calls, 1.0))
    called_in_year = called_mw.reshape(-1, per_day) > 0
    called = called_in_year[(case.first - new_year).days :]
    chances, beginnings, null_days, usual = [], 0.0, [], []
    for day in days_between(case.first, case.last):
        state = lake.read_day("asm_opening", case.plant, day)["probability"].to_numpy(float)
        rows, quiet = lake.read_day("asm_transitions", case.plant, day), state
        for matrix in rows["probability"].to_numpy(float).reshape(per_day, len(state), -1):
            beginnings += state[0] * (1 - matrix[0, 0])
            state, quiet = state @ matrix, np.where(np.arange(len(state)) == 0, quiet @ matrix, 0.0)
            chances.append(1 - state[0])
        null_days.append(quiet[0])
        usual += [called_in_year[: (day - ONE_DAY - new_year).days].mean()] * per_day  # the eve is not over at the gate
    runs = np.count_nonzero(np.diff(called.ravel().astype(int), prepend=0) > 0)
    return [
        f"{100 * np.mean(chances):.0f} %, {100 * called.mean():.0f} %",
        f"{sum(chances) / beginnings:.1f}, {called.sum() / runs:.1f}",
        f"{100 * np.mean(null_days):.0f} %, {100 * np.mean(~called.any(axis=1)):.0f} %",
        ", ".join(f"{np.mean((np.array(each) - called.ravel()) ** 2):.3f}" for each in (chances, usual)),
    ]
