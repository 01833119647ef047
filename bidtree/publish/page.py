"""Writes one self-contained HTML page: the template, its figures and plotly.js, with nothing to fetch."""

import base64
import gzip
import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from bidtree.publish.charts import THEME, Figure
from bidtree.publish.wording import FILTERS
from bidtree.util.files import write_bytes


def write_page(path: Path, template: str, figures: Mapping[str, Figure], **context: Any) -> None:
    """Renders a template. The figures, and any `picker` in the context, are embedded for the page's script."""
    content = {"theme": THEME, "figures": figures, "picker": context.get("picker")}
    packed = _packed(json.dumps(content, allow_nan=False, separators=(",", ":")).encode())
    page, plotly = _environment().get_template(template), _packed_plotly() if figures else None
    write_bytes(path, page.render(figures=figures, packed=packed, plotly=plotly, **context).encode())


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Returns a table's rows, with None for every kind of missing value."""
    rows = frame.to_dict("records")
    return [{str(key): None if pd.isna(value) else value for key, value in row.items()} for row in rows]


def _packed(content: bytes) -> str:
    """Compresses it into Base64, which has no character that could end the HTML element around it."""
    return base64.b64encode(gzip.compress(content, compresslevel=6, mtime=0)).decode()


@cache
def _packed_plotly() -> str:
    return _packed((files("plotly") / "package_data" / "plotly.min.js").read_bytes())


@cache
def _environment() -> Environment:
    environment = Environment(loader=PackageLoader("bidtree.publish"), autoescape=True, undefined=StrictUndefined)
    environment.filters.update({function.__name__: function for function in FILTERS})
    return environment
