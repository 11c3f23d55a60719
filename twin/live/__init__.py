"""The twin while it runs: readings, sensors, and the state and demand that they imply."""
