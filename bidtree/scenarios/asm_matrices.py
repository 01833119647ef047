"""Fits the Markov chain of ASM calls (section 4.1.1): a session's class of call, given that of the session before."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bidtree.errors import MissingDataError
from bidtree.inputs.day_series import days_since
from bidtree.market.calendar import session_steps
from bidtree.plant.plant_file import Plant
from bidtree.scenarios.borrowing import borrowed_share, row_probabilities, topped_up
from bidtree.scenarios.call_activity import activity_factor
from bidtree.scenarios.thresholds import thresholds_mw
from bidtree.store.frames import Frames
from bidtree.util.arrays import Floats, Ints

_MIN_PRICE_CASES = 10


def asm_matrices(plant: Plant, day: date, sessions: pd.DataFrame, reference_eur_mwh: Floats) -> Frames:
    """Fits the chain on `asm_sessions`. A class's price is its past spread over the reference price of each period."""
    if sessions.empty:
        raise MissingDataError(f"{plant.name}, {day}: asm_accepted: no whole session is known; ingest a longer history")
    settings, per_day = plant.scenarios, len(plant.market.session_starts_h)
    edges_mw = _class_edges_mw(plant, sessions["accepted_mw"].max())
    found = np.searchsorted(edges_mw, sessions["accepted_mw"].to_numpy().round(9))
    classes = np.union1d(found, [0])
    state = np.searchsorted(classes, found)
    session = sessions["session"].to_numpy(np.int64) - 1
    # Sessions are numbered so that the operating day's first is 0. Only neighbours make a transition.
    number = days_since(day, sessions["past_day"]) * per_day + session
    after = np.flatnonzero(np.diff(number) == 1) + 1
    counts = np.zeros((per_day, len(classes), len(classes)))
    np.add.at(counts, (session[after], state[after - 1], state[after]), 1)
    overall, by_class = np.bincount(state, minlength=len(classes)) / len(state), counts.sum(axis=0)
    # Calls come in runs, so a rare class borrows from what follows any call, and not from all sessions.
    after_any = row_probabilities(by_class[1:].sum(axis=0, keepdims=True), overall, settings.min_row_count)
    pooled = row_probabilities(by_class, np.where(classes[:, None] > 0, after_any, overall), settings.min_row_count)
    matrices = row_probabilities(counts, pooled, settings.min_row_count)
    quiet = after[state[after - 1] == 0]
    activity = 1.0 if settings.reduction == "plain" else activity_factor(-(number[quiet] // per_day), state[quiet] > 0)
    matrices[:, 0, 1:] *= activity  # as odds, so that no probability passes 1
    matrices[:, 0] /= matrices[:, 0].sum(axis=1, keepdims=True)
    opening = np.eye(len(classes))[state[-1]]
    for unknown in range(number[-1] + 1, 0):
        opening = opening @ matrices[unknown % per_day]
    of_session, previous, following = np.indices(counts.shape).reshape(3, -1)
    described = _classes(plant, day, sessions, classes, session * len(classes) + state, reference_eur_mwh)
    described["low_mw"] = edges_mw.round(3)[(described["asm_class"] - 1).clip(0)]
    described["high_mw"] = edges_mw.round(3)[described["asm_class"]]
    transitions = {
        "session": of_session + 1,
        "previous_class": classes[previous],
        "asm_class": classes[following],
        "count": counts.ravel().astype(int),
        "borrowed_share": borrowed_share(counts.sum(axis=2), settings.min_row_count).repeat(len(classes)),
        "probability": matrices.ravel(),
    }
    return {
        "asm_classes": pd.DataFrame(described),
        "asm_transitions": pd.DataFrame(transitions),
        "asm_opening": pd.DataFrame(
            {
                "asm_class": classes,
                "probability": opening,
                "sessions_carried": -number[-1] - 1,
                "activity_factor": activity,
            }
        ),
    }


def _class_edges_mw(plant: Plant, largest_mw: float) -> Floats:
    """Returns evenly spaced edges from 0, and the plant's thresholds too, except in the paper's plain reduction."""
    settings = plant.scenarios
    even_mw = (settings.class_width_mw * np.arange(largest_mw // settings.class_width_mw + 2)).round(9)
    cuts_mw = np.array([] if settings.reduction == "plain" else thresholds_mw(plant))
    slivers = (even_mw > 0) & np.isclose(even_mw[:, None], cuts_mw, atol=0.1).any(axis=1)
    return np.union1d(even_mw[~slivers], cuts_mw)


def _classes(
    plant: Plant, day: date, sessions: pd.DataFrame, classes: Ints, cell: Ints, reference_eur_mwh: Floats
) -> dict[str, Any]:
    """Returns the power and the price of each class in each session."""
    periods = session_steps(day, plant.market.minutes_on(day), plant.market.session_starts_h)

    def tally(values: Floats) -> tuple[Floats, Floats]:
        """Returns the sum and the count of the known values, each as (sessions, classes)."""
        known, (total, cases) = np.isfinite(values), np.zeros((2, len(periods), len(classes)))
        np.add.at(total.ravel(), cell[known], values[known])
        np.add.at(cases.ravel(), cell[known], 1)
        return total, cases

    price = sessions["price_eur_mwh"].to_numpy(float)
    power, count = tally(sessions["accepted_mw"].to_numpy(float))
    paid, priced = tally(price)
    spread, spread_cases = tally(price - sessions["reference_eur_mwh"].to_numpy(float))
    if classes[-1] > 0 and not spread_cases.any():
        raise MissingDataError(f"{plant.name}, {day}: asm_accepted: no past call has a usable price")
    reference = np.array([[reference_eur_mwh[span].mean()] for span in periods])
    called = classes > 0
    columns = {
        "session": np.arange(1, len(periods) + 1)[:, None],
        "asm_class": classes,
        "mean_mw": power.sum(axis=0) / np.maximum(count.sum(axis=0), 1),
        "count": count.astype(int),
        "mean_price_eur_mwh": paid / np.where(priced > 0, priced, np.nan),
        "borrowed_share": np.where(called, borrowed_share(spread_cases, _MIN_PRICE_CASES), 0.0),
        "price_eur_mwh": np.where(called, reference + _mean_spreads(spread, spread_cases), 0.0),
    }
    return {name: np.broadcast_to(values, count.shape).ravel() for name, values in columns.items()}


def _mean_spreads(total: Floats, cases: Floats) -> Floats:
    """Returns each cell's mean. One with few cases borrows its class's mean, plus its session's usual deviation."""
    of_class = topped_up(total.sum(axis=0), cases.sum(axis=0), total.sum() / max(cases.sum(), 1), _MIN_PRICE_CASES)
    of_session = topped_up((total - cases * of_class).sum(axis=1), cases.sum(axis=1), 0.0, _MIN_PRICE_CASES)
    return topped_up(total, cases, of_class + of_session[:, None], _MIN_PRICE_CASES)
