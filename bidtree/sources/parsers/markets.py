"""The ways in which files spell a market's name."""

import re

from bidtree.market.gates import AUCTIONS, DAM, MARKETS, XBID
from bidtree.sources.parsers.records import plain

_BY_SPELLING = {plain(market): market for market in MARKETS} | {"dam": DAM, "mixbid": XBID}
_AN_AUCTION = re.compile(r"(?<![a-z])mi[-_ ]?a[-_ ]?([1-3])(?!\d)", re.IGNORECASE)


def market_named(text: object) -> str | None:
    """Returns GME's name of the market that a cell or a header such as `MI_A1` names."""
    return _BY_SPELLING.get(plain(text))


def auctions_mentioned(text: str) -> list[str]:
    """Returns the intraday auctions that a title or a longer header speaks of."""
    return sorted({AUCTIONS[int(number) - 1] for number in _AN_AUCTION.findall(text)})
