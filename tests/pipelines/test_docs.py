"""The docs' examples run, and their references hold."""

import re
import shutil
from datetime import timedelta
from pathlib import Path

import click
import pytest

from bidtree.market.calendar import day_of, now_utc
from bidtree.store.reference import table_reference
from bidtree.store.versions import version_in_force
from pipelines.cli import main
from tests.pipelines.helpers import DAY, edit_plant, rows, small_home

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_table_reference_is_current():
    assert (ROOT / "docs" / "tables.md").read_text() == table_reference(), "run `make docs`"


def test_links_resolve_and_the_readme_lists_every_page():
    for page in (*PAGES, ROOT / "CHANGELOG.md"):
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            assert not anchor or anchor in anchors(linked), (page.name, target, anchor)
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []


def test_every_command_and_flag_in_the_docs_exists():
    lines = [
        found
        for page in PAGES
        for found in re.findall(r"(?m)(?:^|`)bidtree (\w[\w-]*)([^`#\n]*)", "".join(spans(page)))
    ]
    assert {name for name, _ in lines} == set(main.commands)
    for name, rest in lines:
        flags = {
            flag
            for parameter in main.commands[name].params
            if isinstance(parameter, click.Option)
            for flag in parameter.opts
        }
        assert set(re.findall(r"--[a-z-]+", rest)) <= flags, (name, rest)


def spans(page):
    return [*blocks(page, "sh"), *re.findall(r"`bidtree [^`]+`", page.read_text())]


@pytest.mark.slow
def test_the_example_queries_and_the_python_example_run(planned, run, tmp_path, monkeypatch):
    tomorrow = day_of(now_utc()) + timedelta(1)
    run(planned, DAY, verb="settle")
    current = small_home(tmp_path / "current", tomorrow)
    edit_plant(current, "ccgt", "# price_eur_mwh = 30", "price_eur_mwh = 5")  # so that it has orders on a Sunday too
    run(current, tomorrow)
    queries = [query for page in PAGES for query in blocks(page, "sql")]
    assert queries
    for query in queries:
        assert rows(current if "tomorrows_bids" in query else planned, query), query

    shutil.copy(version_in_force(planned.lake, "ccgt", DAY).problem_path, tmp_path)
    monkeypatch.chdir(tmp_path)
    (example,) = blocks(ROOT / "docs" / "files.md", "python")
    exec(example)
    assert (tmp_path / "plan.json").exists()
