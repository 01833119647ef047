"""The tables of the probability matrices and the scenario tree."""

from bidtree.store.schema import PERIOD, SESSION, Column, daily

_ASM_CLASS = Column("asm_class", "INTEGER", "Class of a session's mean accepted power; 0 is no call")
_SKY_CLASS = Column("sky_class", "INTEGER", "Class of clear-sky irradiance, from 0 for the dimmest")
_ERROR_CLASS = Column("error_class", "INTEGER", "Class of the PV forecast's error, from 0 for the worst shortfall")
_COUNT = Column("count", "INTEGER", "Cases in the history")
_TRANSITION = (
    _COUNT,
    Column("borrowed_share", "DOUBLE", "Share of this matrix row that comes from pooled data, 0 to 1"),
    Column("probability", "DOUBLE", "Conditional probability, 0 to 1"),
)
_NODE = Column("node", "INTEGER", "Index of the node, from 0, as in the day's problem file")

_MATRICES = (
    daily(
        "asm_classes",
        "The power and price of each class of ASM call. A class that the history lacks has no row",
        SESSION,
        _ASM_CLASS,
        Column("low_mw", "DOUBLE", "The class holds powers above this, MW"),
        Column("high_mw", "DOUBLE", "It holds powers up to this, but the least load itself is in the class above, MW"),
        Column("mean_mw", "DOUBLE", "Mean accepted power of the class over all sessions, MW"),
        _COUNT,
        Column("mean_price_eur_mwh", "DOUBLE", "Mean accepted price in the history, EUR/MWh", nullable=True),
        Column("borrowed_share", "DOUBLE", "Share of price_eur_mwh that comes from pooled data, 0 to 1"),
        Column("price_eur_mwh", "DOUBLE", "Price expected on the operating day, EUR/MWh; 0 for no call"),
    ),
    daily(
        "asm_transitions",
        "Each session's matrix: the probability of a class, given the class of the session before",
        SESSION,
        Column("previous_class", "INTEGER", "Class of the session before"),
        _ASM_CLASS,
        *_TRANSITION,
    ),
    daily(
        "asm_opening",
        "The class of the day before's last session, carried forward from the last session known at gate closure",
        _ASM_CLASS,
        Column("probability", "DOUBLE", "Probability, 0 to 1"),
        Column("sessions_carried", "INTEGER", "Unknown sessions between the last known one and the operating day"),
        added=(Column("activity_factor", "DOUBLE", "Recent over usual rate at which a run of calls begins"),),
    ),
    daily(
        "pv_classes",
        "The size of each class of PV forecast error",
        _SKY_CLASS,
        _ERROR_CLASS,
        _COUNT,
        Column("error_mw", "DOUBLE", "Mean output less forecast, MW"),
    ),
    daily(
        "pv_transitions",
        "The probability of an hour's PV error, given its clear-sky irradiance and the last two errors",
        _SKY_CLASS,
        Column("second_last_class", "INTEGER", "Error class two hours before"),
        Column("last_class", "INTEGER", "Error class an hour before"),
        _ERROR_CLASS,
        *_TRANSITION,
    ),
)

_TREE = (
    daily(
        "tree_nodes",
        "The scenario tree: a node is one outcome of one ASM session",
        _NODE,
        Column("parent", "INTEGER", "The node before; null in the first session", nullable=True),
        SESSION,
        Column("probability", "DOUBLE", "Probability given the parent, 0 to 1"),
        Column("path_probability", "DOUBLE", "Probability of reaching the node, 0 to 1"),
        Column("asm_cap_mw", "DOUBLE", "Most power that the ASM accepts in each period of the session, MW"),
        Column("asm_price_eur_mwh", "DOUBLE", "Price of that power, EUR/MWh; 0 without a call"),
    ),
    daily(
        "tree_pv",
        "PV power in each period of each node; no rows for a plant without PV",
        _NODE,
        PERIOD[0],
        Column("pv_available_mw", "DOUBLE", "Power before curtailment, MW"),
    ),
    daily(
        "tree_quality",
        "How well the tree keeps the fitted chain and the history. A null day has no ASM call",
        Column("reduction", "VARCHAR", "preserving, or plain for the paper's"),
        Column("branches", "INTEGER", "The setting scenarios.branches"),
        Column("scenarios", "INTEGER", "Leaves of the tree"),
        Column("tree_null_probability", "DOUBLE", "Probability of a null day in the tree, 0 to 1"),
        Column("chain_null_probability", "DOUBLE", "Probability of a null day in the fitted chain, 0 to 1"),
        Column("history_null_share", "DOUBLE", "Null days among the wholly known past days, 0 to 1", nullable=True),
        Column("tree_energy_mwh", "DOUBLE", "Expected energy called in the tree, MWh"),
        Column("chain_energy_mwh", "DOUBLE", "Expected energy called in the fitted chain, MWh"),
        Column("history_energy_mwh", "DOUBLE", "Mean energy called in 24 past hours, MWh"),
        Column("duration_gap_mw", "DOUBLE", "Mean distance between the tree's and the history's duration curve, MW"),
        Column(
            "passed",
            "BOOLEAN",
            "Whether the tree is close to the chain in null days, energy, PV spread and judged thresholds",
        ),
        added=(
            Column("fault", "VARCHAR", "Why it did not pass", nullable=True),
            Column("tree_pv_spread_mwh", "DOUBLE", "Standard deviation of the day's PV energy, MWh", nullable=True),
            Column("chain_pv_spread_mwh", "DOUBLE", "That standard deviation in the fitted chain, MWh", nullable=True),
        ),
    ),
    daily(
        "tree_thresholds",
        "The share of the called time that lies under each size of call at which the plant must start another unit",
        Column(
            "threshold_mw", "DOUBLE", "The least load, that less what batteries absorb, or the most of some units, MW"
        ),
        Column("history_share", "DOUBLE", "In the history's sessions, 0 to 1; null without calls", nullable=True),
        Column("usual_chain_share", "DOUBLE", "In the fitted chain on an ordinary day, 0 to 1", nullable=True),
        Column("chain_share", "DOUBLE", "In the fitted chain on this day, 0 to 1", nullable=True),
        Column("tree_share", "DOUBLE", "In the tree, 0 to 1", nullable=True),
        Column(
            "judged", "BOOLEAN", "True for the least load, and for any other threshold that the tree has a branch for"
        ),
        Column(
            "passed", "BOOLEAN", "The tree is within 5 points of the day's chain, and the usual chain of the history"
        ),
    ),
    daily(
        "duration_curves",
        "The accepted ASM power that is reached for a share of the time",
        Column("time_share", "DOUBLE", "Share of the time, 0 to 1"),
        Column("history_mw", "DOUBLE", "In the history's sessions, MW"),
        Column("chain_mw", "DOUBLE", "In the fitted chain on this day, MW"),
        Column("tree_mw", "DOUBLE", "In the tree, MW"),
    ),
)

TABLES = (*_MATRICES, *_TREE)
TREE_TABLES = tuple(table.name for table in _TREE)
