"""Queries: DuckDB, SQLite and PostgreSQL."""
