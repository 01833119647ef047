"""The home folder: all data as Parquet files (the *lake*), and DuckDB views over them."""
