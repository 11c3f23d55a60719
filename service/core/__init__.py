"""The running service, free of any transport: its operations, its cycles and its state."""
