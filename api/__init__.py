"""Pumpward: least-cost pump schedules for water networks, verified on EPANET."""
