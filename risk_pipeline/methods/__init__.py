"""The mathematics, by domain: arrays and frames in, frozen results out. It needs neither Dagster nor DuckDB."""
