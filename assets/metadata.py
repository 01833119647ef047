"""Turns a table into metadata that the Dagster UI can show."""

import json
from typing import Any

import dagster as dg
import pandas as pd

from bidtree.store.frames import Frames


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Returns rows of plain values, without the plant and day that the asset already names."""
    shown = frame.drop(columns=["plant", "day"], errors="ignore")
    texts = {
        name: shown[name].map(str, na_action="ignore") for name in shown.columns if name.endswith(("_day", "_utc"))
    }
    rows: list[dict[str, Any]] = json.loads(
        shown.assign(**texts).to_json(orient="records", double_precision=4, date_format="iso")
    )
    return rows


def table(frame: pd.DataFrame) -> dg.MetadataValue[Any]:
    rows = records(frame)
    columns = [dg.TableColumn(name) for name in (rows[0] if rows else ())]
    return dg.MetadataValue.table([dg.TableRecord(row) for row in rows], schema=dg.TableSchema(columns))


def row_counts(frames: Frames) -> dict[str, Any]:
    return {f"{name} rows": len(frame) for name, frame in frames.items()}
