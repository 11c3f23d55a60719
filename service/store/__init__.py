"""What the service remembers, in SQLite. All of its SQL is in this package."""
