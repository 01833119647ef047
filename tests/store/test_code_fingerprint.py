"""Only a change of the code that can move a result outdates the stored days."""

import shutil
from pathlib import Path

import pytest

import bidtree
from bidtree.store.code_fingerprint import code_fingerprint, without_wording

CODE = '''
"""A module."""
LIMIT_MW = 5


def margin(price: float, rows):
    """The margin."""
    cost = 2 * price  # fuel
    if cost > LIMIT_MW:
        raise ValueError(f"cost {cost} is too high")
    note = f"{price:.2f} stands in, since nothing is stored"
    return cost - 1, note, rows.query("called and not late"), rows["power_mw"], f"SELECT a FROM {rows} order by day"
'''


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("A module.", "Margins.", False),
        ('    """The margin."""\n', "", False),
        ("  # fuel", "\n\n", False),
        ('f"cost {cost} is too high"', '"refused"', False),
        ("stands in, since nothing is stored", "is used for {rows}", False),
        ("cost", "fuel_eur", False),
        ("price: float", "price: int | float", False),
        ("LIMIT_MW = 5", "LIMIT_MW = 6", True),
        ("cost > LIMIT", "cost >= LIMIT", True),
        ("return cost - 1", "return price - 1", True),
        ("ValueError", "KeyError", True),
        ("and not late", "or not late", True),
        ('"power_mw"', '"heat_mw"', True),
        ("order by day", "order by hour", True),
    ],
)
def test_wording_does_not_count_and_all_else_does(old, new, counts):
    assert old in CODE
    assert (without_wording(CODE.replace(old, new).encode()) != without_wording(CODE.encode())) == counts


def test_only_the_packages_that_make_results_count(tmp_path):
    package = Path(
        shutil.copytree(Path(bidtree.__file__).parent, tmp_path / "bidtree", ignore=lambda *_: ["__pycache__"])
    )

    def after_adding_to(name):
        with (package / name).open("a") as file:
            file.write("\nLIMIT = 1\n")
        return code_fingerprint.__wrapped__(package)

    assert after_adding_to("publish/day.py") == after_adding_to("sources/ingest.py") == code_fingerprint()
    assert after_adding_to("trading/new_rule.py") != code_fingerprint()
