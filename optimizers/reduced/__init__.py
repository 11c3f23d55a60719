"""A fast stand-in for EPANET, fitted from its snapshots, for searches to score schedules on."""
