"""The home folder: Parquet as the record, DuckDB views over it."""
