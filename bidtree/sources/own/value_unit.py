"""The unit of a table's values, from its mapping, its header and its row of units."""

from collections.abc import Collection

from bidtree.errors import InputError
from bidtree.plant.table_mapping import unit_factor
from bidtree.sources.own.columns import OwnColumns
from bidtree.sources.parsers.units import is_measure, parse_unit, unit_in_header


def value_factors(columns: OwnColumns, lengths_min: Collection[float]) -> dict[float, float]:
    """For each length of period, what turns a cell into the table's unit."""
    unit = _unit(columns, lengths_min)
    return {minutes: columns.mapping.scale * unit_factor(unit, minutes) for minutes in lengths_min}


def _unit(columns: OwnColumns, lengths_min: Collection[float]) -> str:
    """A mapping's `scale` without a `unit` may already be the conversion, so the file's unit is then left alone."""
    records, mapping, column = columns.records, columns.mapping, columns.column("value")
    usual, in_header = mapping.units[0], unit_in_header(records.header[column])
    below = records.under_header(column) if is_measure(records.under_header(column)) else ""
    if usual == "EUR/MWh" and parse_unit(in_header) in ("MWh", "kWh"):  # as in price_mwh
        in_header = f"EUR/{in_header}"

    def differs(text: str, unit: str) -> bool:
        stated = parse_unit(text)
        if stated is None or stated not in mapping.units:
            return True
        return any(unit_factor(stated, minutes) != unit_factor(unit, minutes) for minutes in lengths_min)

    stated, is_scaled = below or in_header, mapping.scale != 1
    expected = mapping.unit or (None if is_scaled else parse_unit(in_header))
    if below and expected in mapping.units and differs(below, expected) and (parse_unit(below) or not is_scaled):
        raise records.unit_fault(column, f"is not {expected}, which its header or the plant file gives")
    if mapping.unit or is_scaled or not stated:
        if stated and differs(stated, mapping.unit or usual):
            columns.note(
                f"the file says {stated}, but by the plant file its values are read as {mapping.unit or usual}"
            )
        return mapping.unit or usual
    if (unit := parse_unit(stated)) is None or unit not in mapping.units:
        cause = f"is not {usual} or another that bidtree converts; give unit or scale in the plant file's [[tables]]"
        if below:
            raise records.unit_fault(column, cause)
        raise InputError(f"column {records.label(column)}: the unit {stated!r} {cause}")
    if differs(stated, usual):
        columns.note(f"read as {unit}, as the file says")
    return unit
