"""The example plant files, as they are shipped and as `bidtree init` hands them out."""

import re
from pathlib import Path

from bidtree.plant.plant_file import PLACEHOLDER_UNIT_CODE

PAPER_PLANTS = ("ccgt", "chp", "vpp")
EXAMPLES = ("template", "battery", "solar", *PAPER_PLANTS)
SHIPPED_PLANTS = Path(__file__).parent / "examples"
# In a user's copy of one of the paper's plants, these lines replace those that belong to its unit or its market.
_OWN_LINES = {
    "unit_code": f'unit_code = "{PLACEHOLDER_UNIT_CODE}"  # replace it with your own, as in GME\'s public offers',
    "startup_credit_eur": "startup_credit_eur = 0  # what Terna pays you for a start that it causes",
    "step_minutes": '# step_minutes = "auto"  # quarter-hours from 1 October 2025, as the DAM clears; or 15, or 60',
    "min_bid_mw": "# min_bid_mw = 1  # without it, the market's tick: 0.1 MW since 2025",
    "nightly": "nightly = false  # set it to true once this file describes your plant",
}


def shipped_plant(name: str, *, nightly: bool = True) -> bytes:
    text = (SHIPPED_PLANTS / f"{name}.toml").read_bytes()
    return text if nightly else text.replace(b"nightly = true", b"nightly = false")


def starting_point(name: str) -> bytes:
    """Returns an example for a user to edit. The paper's plants are another company's, so its terms are left out."""
    text = shipped_plant(name).decode()
    if name in PAPER_PLANTS:
        for key, line in _OWN_LINES.items():
            text = re.sub(rf"(?m)^{key} = .*", line, text)
    return text.encode()
