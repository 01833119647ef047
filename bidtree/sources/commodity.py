"""Tells which commodity a table of daily prices says that it holds. A header such as `Price` fits them all."""

import re

from bidtree.sources.parsers.records import Records

GAS, CARBON, OTHER = "gas_prices", "carbon_prices", "another commodity"
_WORDS = {
    GAS: re.compile(r"\b((natural|nat|mgp)?gas|ttf|psv)\b"),
    CARBON: re.compile(r"carbon(?!e)|emission|co ?2|\beuas?\b|\bets\b"),
    OTHER: re.compile(r"\b(coal|carbone|api ?2|oil|petrolio|brent|wti|pellets?|biomassa?|wood|power|electricity)\b"),
}
# Gas and allowances of other markets, whose prices are no use here.
_OTHER_MARKETS = re.compile(r"\b(henry|nbp|jkm|uka?|california|cca|rggi|nehs|voluntary|ets ?(2|ii)|eua ?2)\b")
_US_GAS = re.compile(r"^(future )?(natural gas futures|gas naturale dati storici)")  # how price sites name Henry Hub
_EXPORT_NAME = re.compile(r"\w (historical data|dati storici)")  # a price site puts the commodity before these words
_DESCRIBING_COLUMNS = ("commodity", "product", "prodotto", "instrument", "strumento")


def commodities_in(text: str) -> set[str]:
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", text).lower()
    if _OTHER_MARKETS.search(words) or _US_GAS.search(words):
        return {OTHER}
    named = {commodity for commodity, pattern in _WORDS.items() if pattern.search(words)}
    return named or ({OTHER} if _EXPORT_NAME.search(words) else set())


def stated_commodities(records: Records, table: str | None) -> set[str]:
    """Returns the `table` that the user gave, else what the file's name, its titles and its column of products name."""
    if table:
        return {table}
    named = [commodities_in(text) for text in (records.file_name, records.sheet.name, records.remarks)]
    if (column := records.find(*_DESCRIBING_COLUMNS)) is not None:
        products = [commodities_in(str(cell)) for cell in set(records.cells(column))]
        if any(products):  # beside known products, an unknown one is another commodity
            named += [product or {OTHER} for product in products]
    return set().union(*named)
