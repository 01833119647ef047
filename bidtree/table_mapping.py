"""A plant file's `[[tables]]`: how to read a user's table whose columns are not the documented ones."""

from bidtree.validation import Record


class TableMapping(Record):
    columns: dict[str, str]
