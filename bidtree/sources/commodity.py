"""Tells which commodity a table of daily prices says that it holds. A header such as `Price` fits them all."""

import re
from dataclasses import replace

from bidtree.plant.plant_file import Plant
from bidtree.plant.table_mapping import DAILY_TABLES, TableMapping
from bidtree.sources.own.columns import Plants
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


def stated_commodities(records: Records, file_name: str, plants: Plants) -> set[str]:
    """What the user gave with `--table`; else what the file's name, its titles and its column of products speak of."""
    if plants.table:
        return {plants.table}
    named = [commodities_in(text) for text in (file_name.rpartition("/")[2], records.sheet.name, records.remarks)]
    if (column := records.find(*_DESCRIBING_COLUMNS)) is not None:
        products = [commodities_in(str(cell)) for cell in set(records.cells(column))]
        named += [product or {OTHER} for product in products if any(products)]  # an unknown one beside known ones
    return set().union(*named)


def with_mappings_for(commodities: set[str], plants: Plants) -> Plants:
    """Returns the plants without the `[[tables]]` that would read this file as the prices of something else."""

    def applies(mapping: TableMapping) -> bool:
        if mapping.table not in DAILY_TABLES or commodities <= {mapping.table}:
            return True
        return not plants.table and commodities_in(mapping.columns["value"]) == {mapping.table}

    def narrowed(plant: Plant) -> Plant:
        return plant.model_copy(update={"tables": tuple(filter(applies, plant.tables))})

    return replace(plants, known=list(map(narrowed, plants.known)), named=plants.named and narrowed(plants.named))
