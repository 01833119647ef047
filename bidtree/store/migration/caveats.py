"""Up to format 5, what was wrong with a plan was spread over its other tables, partly as text. It becomes caveats."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import suppress

from bidtree.plant.plant_file import PLACEHOLDER_UNIT_CODE
from bidtree.store.caveats import AFTER_GATE, CUT_SHORT, Caveat, guessed_state, hindsight, simulated
from bidtree.store.versions import PlanVersion

_PLAN_TOP_BYTES = 20_000
_NO_CARBON_COST = Caveat(
    "no_carbon_cost",
    "The plan counts no carbon cost, so it takes fuel to be cheaper than it is",
    "Ingest carbon prices, and delete any carbon_price_eur_t = 0 from the plant file. Then plan again",
)


def add_caveats(version: PlanVersion) -> None:
    if not version.table_path("plan_caveats").exists():
        version.put_caveats([*_caveats_in_tables(version), *_caveats_in_notes(version)])


def _caveats_in_tables(version: PlanVersion) -> Iterator[Caveat]:
    summary, inputs = version.summary(), version.rows("plan_inputs")
    for line in (summary["degraded_reason"] or "").splitlines():
        yield Caveat("late_input", line, "Ingest the newer data. Then plan again")
    if summary["simulated_inputs"]:
        yield simulated([row["input"] for row in inputs if row["simulated"]])
    if summary["state_source"] == "plant_file" and (parts := version.rows("closing_state", "name")):
        yield guessed_state([row["name"] for row in parts])
    if summary["hindsight"]:
        yield hindsight(summary["hindsight_reason"])
    if not summary["before_gate_closure"]:
        yield AFTER_GATE
    is_gas_fixed = any((row["input"], row["source"]) == ("gas_prices", "plant file") for row in inputs)
    for fuel in version.rows("plan_fuel"):
        carbon_eur_t = fuel["carbon_price_eur_t"]
        if fuel["emission_t_mwh"] and (carbon_eur_t is None or (carbon_eur_t == 0 and not is_gas_fixed)):
            yield _NO_CARBON_COST
    # A plan file says near its top that it was cut short, and is slow to read whole.
    with suppress(OSError, EOFError, zlib.error), gzip.open(version.plan_path) as file:
        if b'"cut_short": true' in file.read(_PLAN_TOP_BYTES):
            yield CUT_SHORT


def _caveats_in_notes(version: PlanVersion) -> Iterator[Caveat]:
    notes = [row["note"] or "" for row in version.rows("plan_inputs", "note")]
    for clause in (clause for note in notes for line in note.splitlines() for clause in line.split("; ")):
        if "calls are under-counted" in clause:
            yield Caveat("under_counted_calls", clause, "Ingest the calls that are lacking. Then plan again")
        if f"the template's {PLACEHOLDER_UNIT_CODE}" in clause:
            yield Caveat("placeholder_unit_code", clause, "Set unit_code in the plant file. Then plan again")
