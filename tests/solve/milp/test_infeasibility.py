import pytest

from bidtree.errors import InfeasibleError
from bidtree.solve.milp.infeasibility import explain_infeasible
from bidtree.solve.strategies.extensive import solve_extensive
from bidtree.solve.strategies.sequential import solve_sequential
from tests.model.helpers import day, limits, node, points, running, store, unit
from tests.solve.helpers import solve_by_milp

CHP = unit(operating_points=points((100, 50, 0), (200, 80, 80)))
TANK = store(carrier="heat", initial_mwh=10)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"units": [CHP], "stores": [TANK], "heat_demand_mw": [0, 0, 95, 0]},
            "period 3: the heat balance is 5 MW short",
        ),
        ({"heat_demand_mw": [0, 3, 0, 0]}, "period 2: the heat balance is 3 MW short"),
        ({"market": {"fixed_dam_mw": [0, 130, 0, 0]}}, "period 2: the power balance is 30 MW short"),
        ({"market": {"fixed_dam_mw": [0, 0, 0.5, 0]}}, "period 3: the DAM position is 0.499 MW below the minimum bid"),
        (
            {"market": {"fixed_dam_mw": [90, 0, 0, 0]}, "plant": {"export_limit_mw": 80}},
            "period 1: the DAM position is 10 MW above the export limit",
        ),
        (
            {"market": {"fixed_dam_mw": [0] * 4}, "unit_limits": limits(must_run=[0, 1, 0, 0])},
            "period 2: the power balance has 10 MW that can be neither sold nor stored",
        ),
        ({"stores": [store(charge_mw=2, final_min_mwh=10)]}, "period 4: S ends 2 MWh below its final level"),
        (
            {"units": [], "stores": [store(initial_mwh=5, final_min_mwh=5, self_discharge_per_h=0.01)]},
            "At best:\n  period 4: S ends 0.197 MWh below its final level",
        ),
        (
            {"units": [unit(min_up_h=4, initial=running(50, 1))], "unit_limits": limits([100, 100, 0, 100])},
            "period 3: A is out of service",
        ),
        ({"units": [unit(min_down_h=25)], "unit_limits": limits(must_run=[1, 0, 0, 0])}, "period 1: A must run"),
        (
            {
                "units": [unit(ramp_down_mw_h=20, shutdown_limit_mw=20, initial=running(100))],
                "unit_limits": limits([70, 100, 100, 100]),
            },
            "period 1: A cannot come down to its power limit, and stays 10 MW above it",
        ),
    ],
)
def test_the_step_the_limit_and_the_amount_are_named(changes, cause):
    assert cause in str(explain_infeasible(day([60] * 4, **changes)))


def test_a_feasible_day_has_no_explanation():
    assert explain_infeasible(day([60] * 4, [CHP], heat_demand_mw=[0, 0, 80, 0])) is None


def test_a_failure_that_foresight_would_avoid_names_its_node():
    # A start in the first step is needed for the cloudy child, and fatal for the other, which has no call.
    slow = unit(startup_limit_mw=10, ramp_up_mw_h=40, min_up_h=3)
    nodes = [node([10]), node([0, 10], 0, 0.5), node([0, 0], 0, 0.5, pv=[50, 0])]
    problem = day([60] * 3, [slow], nodes=nodes, market={"fixed_dam_mw": [0, 50, 0]})
    assert "period 3, node 2: the power balance has 10 MW" in str(explain_infeasible(problem))


@pytest.mark.parametrize("method", [solve_extensive, solve_sequential, solve_by_milp])
def test_every_method_raises_it_and_names_the_scenario(method):
    nodes = [node([0] * 4, probability=0.5, pv=[pv] * 4) for pv in (40, 25)]
    with pytest.raises(InfeasibleError, match=r"ends at node 1\. At best:\s+period 2: the power balance is 5 MW short"):
        method(day([60] * 4, nodes=nodes, market={"fixed_dam_mw": [0, 130, 0, 0]}))
