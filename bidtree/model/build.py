"""The whole model of section 4.2. Variables belong to nodes, so eq. 38-45 (non-anticipativity) need no rows."""

from pyomo.core import ConcreteModel

from bidtree.model.balances import add_balances
from bidtree.model.commitment import add_commitment
from bidtree.model.connection import add_connection
from bidtree.model.credit import add_credit
from bidtree.model.cuts import add_cuts
from bidtree.model.day_model import DayModel
from bidtree.model.end_value import add_end_value
from bidtree.model.objective import add_objective
from bidtree.model.operating_map import add_operating_map
from bidtree.model.ramps import add_ramps
from bidtree.model.sales import add_sales
from bidtree.model.start_sequences import add_start_sequences
from bidtree.model.start_types import add_start_types
from bidtree.model.storage import add_storage
from bidtree.problem.day_problem import Problem

_FAMILIES = (
    add_commitment,
    add_start_types,
    add_start_sequences,
    add_operating_map,
    add_ramps,
    add_storage,
    add_sales,
    add_connection,
    add_balances,
    add_credit,
    add_cuts,
    add_end_value,
    add_objective,
)


def build_model(problem: Problem) -> ConcreteModel:
    day = DayModel(problem)
    for add in _FAMILIES:
        add(day)
    return day.model
