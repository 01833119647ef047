"""The paper's experiments, repeated on a home's data."""
