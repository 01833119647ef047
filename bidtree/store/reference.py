"""Writes docs/tables.md from the declarations: `make docs`."""

from pathlib import Path

from bidtree.store.lake import Lake
from bidtree.store.tables import TABLES
from bidtree.store.warehouse import relations

_INTRODUCTION = """# Tables

Generated from the declarations in `bidtree/store/` by `make docs`. [Querying](analysts.md) has examples.

Times are UTC but for `start_local`, `day` is the Italian civil day and `period` counts from 1.
Each table under "Plans" has a twin, `NAME_versions`, with the same columns and every version.
"""
_SECTIONS = {
    "input": "Ingested data",
    "plan": "Plans",
    "daily": "For a plant and day",
    "home": "Plant files",
    None: "Views",
}


def table_reference() -> str:
    kinds = {name: table.kind for name, table in TABLES.items()}
    shown = [relation for relation in relations(Lake(Path())) if not relation.name.endswith("_versions")]
    lines = [_INTRODUCTION]
    for kind, title in _SECTIONS.items():
        lines.append(f"## {title}\n")
        for relation in (relation for relation in shown if kinds.get(relation.name) == kind):
            lines += [
                f"### `{relation.name}`\n",
                f"{relation.comment}.\n",
                "| Column | Type | Meaning |\n|---|---|---|",
            ]
            for column in relation.columns:
                meaning = column.comment.replace("|", "\\|")
                lines.append(f"| `{column.name}` | {column.type.lower()} | {meaning} |")
            lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(table_reference(), end="")
