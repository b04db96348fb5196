"""The store as one SQLite file. Nothing outside this package knows that."""
