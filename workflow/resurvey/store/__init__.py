"""The DuckDB database: deliveries joined, checked against each other and stored."""
