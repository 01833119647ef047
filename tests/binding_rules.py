"""For each rule of the checker: a small day on which it binds, and the same day without that limit."""

from tests.model.helpers import day, limits, node, points, running, store, unit

HIGH, HIGH_THEN_LOW = [60] * 4, [90, 90, 0, 0]
CHP = unit(operating_points=points((20, 10, 0), (200, 100, 0), (200, 80, 40)))


def pair(make, bound, free):
    return make(bound), make(free)


def of_unit(key, bound, free, prices=HIGH, **others):
    return pair(lambda value: day(prices, [unit(**others, **{key: value})]), bound, free)


def of_store(key, bound, free, prices=(10, 60), **others):
    def make(value):
        return day(list(prices), [], [store(**others, **{key: value})], plant={"import_limit_mw": 50})

    return pair(make, bound, free)


CASES = {
    "asm_cap": pair(lambda mw: day([0], nodes=[node([mw])]), 20, 50),
    "export_limit": pair(lambda mw: day(HIGH, plant={"export_limit_mw": mw}), 50, 100),
    "import_limit": pair(lambda mw: day([10, 60], [], [store()], plant={"import_limit_mw": mw}), 5, 10),
    "minimum_dam_bid": pair(lambda mw: day([60], [], nodes=[node([0], pv=[4])], market={"min_bid_mw": mw}), 5, 1),
    "minimum_asm_bid": pair(lambda mw: day([60], nodes=[node([4])], market={"min_bid_mw": mw}), 5, 1),
    "fixed_dam": pair(lambda mw: day([60], market={"fixed_dam_mw": mw}), [50], None),
    "available_pv": pair(lambda mw: day([60], [], nodes=[node([0], pv=[mw])]), 5, 9),
    "pv_imbalance": pair(
        lambda mw: day(
            [50],
            [],
            nodes=[node([0], pv=[30])],
            market={"fixed_dam_mw": [10]},
            pv_imbalance={"schedule_mw": [mw], "margin_eur_mwh": 5},
        ),
        20,
        10,
    ),
    "reserve": pair(lambda share: day(HIGH, plant={"reserve_share": share}), 0.1, 0),
    "power_balance": pair(lambda share: day([60], [], [store(initial_mwh=10, discharge_efficiency=share)]), 0.5, 1),
    "heat_balance": pair(lambda mw: day([60], [CHP], heat_demand_mw=[mw]), 30, 0),
    "derating": pair(lambda mw: day(HIGH, unit_limits=limits([mw] * 4)), 50, 100),
    "outage": pair(lambda mw: day(HIGH, unit_limits=limits([100, mw, 100, 100])), 0, 100),
    "must_run": pair(lambda flag: day([0] * 4, unit_limits=limits(must_run=[0, flag, 0, 0])), 1, 0),
    "operating_map": of_unit("operating_points", points((20, 10), (200, 100)), points((20, 10), (150, 100))),
    "ramp_up": of_unit("ramp_up_mw_h", 20, 1000, initial=running(10), min_down_h=4),
    "ramp_down": of_unit("ramp_down_mw_h", 20, 1000, [0] * 4, initial=running(100, 0), min_up_h=4),
    "startup_limit": of_unit("startup_limit_mw", 30, 1000),
    "shutdown_limit": of_unit("shutdown_limit_mw", 30, 1000, [90, 90, -900, -900]),
    "minimum_up_time": of_unit("min_up_h", 3, 0, HIGH_THEN_LOW),
    "minimum_down_time": of_unit("min_down_h", 2, 0, [90, 0, 90, 90]),
    "start_order": pair(
        lambda leader: day([60], [unit(om_cost_eur_mwh=90), unit("B", starts_after=leader)]), "A", None
    ),
    "start_trajectory": of_unit("start_trajectory_mw", [5] * 4, []),
    "start_notice": pair(lambda hours: day(HIGH, [unit(notice_h=hours)], notice_from_first_period=True), 2, 0),
    "store_rates": of_store("charge_mw", 5, 10),
    "store_direction": pair(
        lambda mwh: day(
            [-50],
            [unit(min_up_h=4, initial=running(10, 1))],
            [store(initial_mwh=10, charge_efficiency=0.5, capacity_mwh=mwh)],
        ),
        10,  # a full store could take power only by charging and discharging at once
        20,
    ),
    "cycle_limit": of_store("max_cycles_per_day", 0.5, None),
    "store_level": of_store("capacity_mwh", 5, 10),
    "final_level": of_store("final_min_mwh", 5, 0),
    # The credit for a start is paid back if a DAM sale follows.
    "startup_credit": pair(
        lambda eur: day([0, 41], nodes=[node([50, 0])], market={"startup_credit_eur": eur}), 50, 1000
    ),
}
