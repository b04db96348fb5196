"""What streams have produced, kept in SQLite."""
