"""The tables of a day's plan. Each shows the version in force; its `_versions` twin shows them all."""

from bidtree.store.schema import PERIOD, PLAN_KEY, SESSION, SIMULATED, Column, Table
from bidtree.store.tables.features import CAVEAT, FUEL, LOOK_AHEAD, PRICE_SCENARIO

REALISED_PRICES = "planned on the day's realised prices, which no bidder knows in time"
HINDSIGHT = Column("hindsight", "BOOLEAN", "True if the plan used what may not have been known at gate closure")
SCENARIO = Column("scenario", "INTEGER", "Scenario, from 1: one path through the tree")
PROBABILITY = Column("probability", "DOUBLE", "Probability of the scenario, 0 to 1")
_NODE = Column("node", "INTEGER", "Node of the tree, from 0, as in the problem file")
_PART = Column("name", "VARCHAR", "Name of the unit or store, or PV")
_IS_ON = Column("is_on", "BOOLEAN", "Whether the unit is on; null for other equipment", nullable=True)
_LEVEL = Column("level_mwh", "DOUBLE", "The store's level at the end, MWh; null for other equipment", nullable=True)

SALES = (
    Column("dam_mw", "DOUBLE", "Sold on the DAM, MW; negative for a purchase"),
    Column("asm_mw", "DOUBLE", "Sold on the ASM, MW"),
    Column("asm_cap_mw", "DOUBLE", "Most that Terna calls for, MW"),
    Column("asm_price_eur_mwh", "DOUBLE", "Price of the call, EUR/MWh"),
)
DISPATCH = (
    _PART,
    Column("kind", "VARCHAR", "unit, store or pv"),
    _IS_ON,
    Column("fuel_mw", "DOUBLE", "Fuel burnt, MW"),
    Column("power_mw", "DOUBLE", "Power delivered, MW; negative while a store charges"),
    Column("heat_mw", "DOUBLE", "Heat delivered, MW; negative while a store charges"),
    _LEVEL,
)
STATE = (
    _PART,
    _IS_ON,
    Column("hours_in_state", "DOUBLE", "Time that the unit has been on or off, hours", nullable=True),
    Column("power_mw", "DOUBLE", "The unit's power in the last period, MW", nullable=True),
    _LEVEL,
)
ACCOUNTS = (
    Column("dam_mwh", "DOUBLE", "Energy sold on the DAM, MWh"),
    Column("asm_mwh", "DOUBLE", "Energy sold on the ASM, MWh"),
    Column("dam_revenue_eur", "DOUBLE", "Revenue of DAM sales, EUR"),
    Column("asm_revenue_eur", "DOUBLE", "ASM revenue, EUR"),
    Column("credit_eur", "DOUBLE", "Start-up credits less those paid back, EUR"),
    Column("fuel_cost_eur", "DOUBLE", "Fuel and carbon, EUR"),
    Column("om_cost_eur", "DOUBLE", "Variable operation and maintenance, EUR"),
    Column("start_cost_eur", "DOUBLE", "Cost of starts, EUR"),
    Column("throughput_cost_eur", "DOUBLE", "Wear of the stores, EUR"),
    Column("revenue_eur", "DOUBLE", "Revenue on all markets, and credits, EUR"),
    Column("opex_eur", "DOUBLE", "Fuel, maintenance, starts, wear, and purchases with their fee, EUR"),
    Column("profit_eur", "DOUBLE", "Revenue less OPEX and imbalance, EUR"),
)
IMBALANCE = (
    Column("shortfall_mwh", "DOUBLE", "Energy sold but not delivered, MWh"),
    Column("surplus_mwh", "DOUBLE", "Energy delivered but not sold, or bought but not taken, MWh"),
    Column("imbalance_eur", "DOUBLE", "Charges for shortfalls less payments for surplus, EUR; taken off the profit"),
)
PURCHASES = (
    Column("purchase_mwh", "DOUBLE", "Energy bought on the DAM, MWh"),
    Column("purchase_cost_eur", "DOUBLE", "Its cost at the DAM price, EUR"),
    Column("import_fee_eur", "DOUBLE", "The charges on it, EUR"),
)
# These are null in rows that were stored in format 3 or earlier.
BATTERIES_AND_PV = (
    Column("discharged_mwh", "DOUBLE", "Energy taken out of the batteries, MWh", nullable=True),
    Column("cycles", "DOUBLE", "That energy over their capacity", nullable=True),
    Column("spread_eur", "DOUBLE", "What they give less what they take, at DAM prices, EUR", nullable=True),
    Column("pv_mwh", "DOUBLE", "PV energy that is used or delivered, MWh", nullable=True),
    Column("curtailed_mwh", "DOUBLE", "PV energy that is not, MWh", nullable=True),
)
_LATER_ACCOUNTS = (*PURCHASES, *BATTERIES_AND_PV, *IMBALANCE)


def _coe(name: str, which: str) -> Column:
    return Column(name, "DOUBLE", f"{which}, EUR/MWh; null if no unit runs", nullable=True)


def _table(name: str, comment: str, *columns: Column, added: tuple[Column, ...] = ()) -> Table:
    return Table(name, "plan", comment, (*PLAN_KEY, *columns, SIMULATED, *added))


TABLES = (
    Table(
        "plans",
        "plan",
        "One row a plant and day",
        (
            *PLAN_KEY,
            Column("created_utc", "TIMESTAMP", "When the plan was stored, UTC"),
            Column("before_gate_closure", "BOOLEAN", "Whether it was stored in time to be bid"),
            Column("method", "VARCHAR", "Solver method that was asked for"),
            Column("route", "VARCHAR", "Route that the method took"),
            Column("expected_profit_eur", "DOUBLE", "Expected profit of the day itself, at the forecast prices, EUR"),
            Column(
                "bound_eur",
                "DOUBLE",
                "Proven upper bound on the expected profit of any plan with as much end and curve value, EUR",
            ),
            Column("simulated_inputs", "BOOLEAN", "Whether any input was simulated"),
            HINDSIGHT,
            Column(
                "degraded", "BOOLEAN", "Whether an input or the state at midnight was late, so that older data stood in"
            ),
            Column("degraded_reason", "VARCHAR", "A line for each late input, with what stood in", nullable=True),
            Column(
                "state_source",
                "VARCHAR",
                "Where the state at midnight came from: declared, previous_plan, simulated_plan or plant_file",
            ),
            Column("state_note", "VARCHAR", "What in that state came from elsewhere or was changed", nullable=True),
            Column("solve_time_s", "DOUBLE", "Time in the solver, seconds"),
            Column("hindsight_reason", "VARCHAR", "What may not have been known at gate closure", nullable=True),
            Column(
                "end_value_eur", "DOUBLE", "Expected worth of the state at the end of the day to the next days, EUR"
            ),
            Column("curve_value_eur", "DOUBLE", "What the bid is expected to add by following uncertain prices, EUR"),
        ),
    ),
    Table(
        "plan_inputs",
        "plan",
        "The source and age of each input of a plan",
        (
            *PLAN_KEY,
            Column("input", "VARCHAR", "Name of the input"),
            Column("source", "VARCHAR", "Where it came from", nullable=True),
            Column("newest_day", "DATE", "Last day of its data that the plan saw", nullable=True),
            Column("age_days", "INTEGER", "Age of that data, days", nullable=True),
            SIMULATED,
            Column("late", "BOOLEAN", "Whether newer data was due"),
            Column("note", "VARCHAR", "What stood in for missing data, or another remark", nullable=True),
        ),
    ),
    _table(
        "plan_caveats", "All that is wrong with a bid. It is ready only if no row is an error or a warning", *CAVEAT
    ),
    _table("plan_fuel", "How the plan's fuel price is made up; no row for a plant without units", *FUEL),
    _table("plan_look_ahead", "The DAM prices of the later days that gave the end value", *LOOK_AHEAD),
    _table("plan_price_scenarios", "The DAM prices that gave the curve value and the price risk", *PRICE_SCENARIO),
    _table(
        "plan_economics",
        "Expected quantities, revenues and costs, and the risk",
        *ACCOUNTS,
        _coe("coe_min_eur_mwh", "Lowest cost of electricity of a scenario"),
        _coe("coe_mean_eur_mwh", "Expected cost of electricity, given that a unit runs"),
        _coe("coe_max_eur_mwh", "Highest cost of electricity of a scenario"),
        Column("worst_profit_eur", "DOUBLE", "Profit of the worst scenario of calls and PV, at the worst prices, EUR"),
        Column(
            "tail_profit_eur",
            "DOUBLE",
            "Mean profit over the worst tail_share of outcomes, prices included (CVaR), EUR",
        ),
        Column("tail_share", "DOUBLE", "Probability of that tail, 0 to 1"),
        Column("loss_probability", "DOUBLE", "Probability that the day loses money, 0 to 1"),
        added=_LATER_ACCOUNTS,
    ),
    _table(
        "plan_scenarios",
        "What the plan earns in each scenario",
        SCENARIO,
        PROBABILITY,
        *ACCOUNTS,
        _coe("coe_eur_mwh", "Cost of electricity: the units' fuel, maintenance and starts over their energy"),
        added=_LATER_ACCOUNTS,
    ),
    _table(
        "plan_explanations",
        "Why this bid: the plan, then the nearest alternatives, each solved on the same tree",
        Column("position", "INTEGER", "Order in which to read them, from 1"),
        Column("alternative", "VARCHAR", "plan, block, or one of those that docs/bids.md lists"),
        Column("sentence", "VARCHAR", "The comparison in words"),
        *(
            Column(name, "DOUBLE", f"{comment}; null for a block, or if no such plan was found", nullable=True)
            for name, comment in (
                ("lead_eur", "The plan's worth less this one's, EUR"),
                ("worth_eur", "Expected profit with the end value and the curve value, EUR"),
                ("expected_profit_eur", "Expected profit of the day itself, EUR"),
                ("dam_mwh", "Energy sold on the DAM, MWh"),
                ("asm_mwh", "Expected energy sold on the ASM, MWh"),
                ("start_cost_eur", "Expected cost of starts, EUR"),
                ("credit_eur", "Expected start-up credits, EUR"),
            )
        ),
    ),
    _table("scenario_nodes", "The nodes that each scenario passes through", SCENARIO, SESSION, _NODE),
    _table("node_sales", "Calls and sales in each node of the tree", _NODE, *PERIOD, *SALES),
    _table("node_dispatch", "What each unit, store and PV field does in each node", _NODE, *PERIOD, *DISPATCH),
    _table(
        "closing_state",
        "The state that the next plan starts from: the likeliest at midnight, with each battery's lowest level",
        *STATE,
    ),
)
