"""Published results: immutable parquet files, and the DuckDB views over them."""
