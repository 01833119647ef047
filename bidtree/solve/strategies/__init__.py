"""The methods `auto`, `extensive` and `sequential`, and the routes of `auto`."""
