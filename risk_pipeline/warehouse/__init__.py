"""The warehouse: declarations of tables, what is stale, building, and publishing."""
