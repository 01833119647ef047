"""The tables of ASM calls. They are stored market by market, and shown with both markets together."""

from bidtree.store.schema import DAY, PERIOD, PROVENANCE, Column, Table

ALL_UNITS = "*"
MSD, MB = "MSD", "MB"  # the ASM's scheduling phase, and its balancing market
BOTH = f"{MSD}+{MB}"
WHOLE_ASM = "ASM"  # a plant's own records do not tell the two apart
KNOWN_BY_ASM_DAYS = ("asm_accepted", "asm_accepted_down", "asm_fees", "asm_units")  # on a known day, no row means none

_UNIT = Column("unit", "VARCHAR", "GME's unit code")
_ORIGIN = Column("origin", "VARCHAR", "gme (public offers) or own (the plant's records)")
_MARKET = Column("market", "VARCHAR", f"{MSD} (the scheduling phase) or {MB} (balancing)")
_MARKETS = Column(
    "market",
    "VARCHAR",
    f"{MSD} (scheduling), {MB} (balancing) or {BOTH}; {WHOLE_ASM} in the plant's own records",
)
_ACCEPTED = (
    _UNIT,
    DAY,
    *PERIOD,
    Column("accepted_mw", "DOUBLE", "Mean accepted power, MW"),
    Column("price_eur_mwh", "DOUBLE", "Mean price weighted by energy, EUR/MWh"),
    _ORIGIN,
    *PROVENANCE,
    _MARKETS,
)
_SIDE_BY_SIDE = ("simulated", "market")
_TOGETHER = f"""simulated, arg_max(source_file, market) AS source_file, arg_max(source_sha256, market) AS source_sha256,
    CASE WHEN count(*) > 1 THEN '{BOTH}' ELSE max(market) END AS market"""
# Hours are cut into quarter-hours where the other market has those, so that no two rows overlap.
_SUMMED = f"""
    SELECT unit, day, CAST((period - 1) * (minutes // grid) + part + 1 AS INTEGER) AS period,
        start_utc + to_minutes(part * grid) AS start_utc, grid AS minutes, sum(accepted_mw) AS accepted_mw,
        CASE WHEN count(*) > 1 THEN sum(accepted_mw * price_eur_mwh) / sum(accepted_mw) ELSE max(price_eur_mwh) END
            AS price_eur_mwh,
        origin, {_TOGETHER}
    FROM (SELECT *, min(minutes) OVER (PARTITION BY unit, day, origin) AS grid FROM ({{rows}})), range(4) AS parts(part)
    WHERE part * grid < minutes GROUP BY 1, 2, 3, 4, 5, 8, 9"""

TABLES = (
    Table(
        "asm_days",
        "input",
        "Days whose ASM calls are known; only in part if market is MSD or MB alone. "
        "On any other day, a missing row in asm_accepted does not mean that there was no call",
        (
            Column("unit", "VARCHAR", f"GME's unit code, or {ALL_UNITS} for a file that covers every unit"),
            DAY,
            _ORIGIN,
            Column("known_until_utc", "TIMESTAMP", "End of the last period that the file covers, UTC"),
            *PROVENANCE,
            _MARKETS,
            Column("lists_units", "BOOLEAN", "Whether asm_units lists the day's units"),
            Column(
                "needs_reingesting",
                "BOOLEAN",
                "True for offers stored up to format 5, whose calls may be too large: ingest their file again",
            ),
        ),
        series=("unit", "origin"),
        variant=_SIDE_BY_SIDE,
        merge=f"""SELECT unit, day, origin, min(known_until_utc) AS known_until_utc, {_TOGETHER},
            bool_or(lists_units) AS lists_units, bool_or(needs_reingesting) AS needs_reingesting
            FROM ({{rows}}) GROUP BY unit, day, origin, simulated""",
    ),
    Table(
        "asm_units",
        "input",
        "The units that occur in each day's public offers, called or not. Recent MB files list only those called",
        (
            _UNIT,
            DAY,
            _MARKET,
            Column("zone", "VARCHAR", "GME's zone code, such as NORD", nullable=True),
            Column("grid_point", "VARCHAR", "GME's code of the grid supply point, such as PSR_1", nullable=True),
            *PROVENANCE,
        ),
        series=("unit",),
        variant=_SIDE_BY_SIDE,
    ),
    Table(
        "asm_accepted",
        "input",
        "Upward energy accepted on the ASM (MSD and MB). Real rows hide simulated ones, and a plant's own hide GME's",
        _ACCEPTED,
        series=("unit", "origin"),
        variant=_SIDE_BY_SIDE,
        select=f"""
            SELECT * FROM {{asm_accepted}} AS r WHERE NOT EXISTS (
                SELECT 1 FROM {{asm_days}} AS d
                WHERE d.day = r.day AND d.unit IN (r.unit, '{ALL_UNITS}') AND r.start_utc < d.known_until_utc
                  AND (d.simulated, d.origin <> 'own') < (r.simulated, r.origin <> 'own')
                  AND (NOT d.lists_units OR EXISTS (
                    SELECT 1 FROM {{asm_units}} AS u WHERE u.day = r.day AND u.unit = r.unit AND NOT u.simulated)))""",
        merge=_SUMMED,
    ),
    Table(
        "asm_accepted_down",
        "input",
        "Downward energy accepted on the ASM (MSD and MB), which the unit buys back, from GME's public offers",
        _ACCEPTED,
        series=("unit", "origin"),
        variant=_SIDE_BY_SIDE,
        merge=_SUMMED,
    ),
    Table(
        "asm_fees",
        "input",
        "Fees awarded on the ASM (MSD and MB), from GME's public offers. They are paid by the event and are not energy",
        (
            _UNIT,
            DAY,
            *PERIOD,
            Column("fee", "VARCHAR", "start-up, or configuration for a change of the plant's configuration"),
            Column("amount_eur", "DOUBLE", "Fee, EUR"),
            _ORIGIN,
            *PROVENANCE,
            _MARKET,
        ),
        series=("unit", "origin"),
        variant=_SIDE_BY_SIDE,
    ),
)
