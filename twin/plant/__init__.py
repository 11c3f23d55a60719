"""A simulated plant that is not the twin, for demos, backtests and tests."""

from pumpward.twin.plant.flaws import Burst, DeadSensor, Fault, Imperfections, Surge, Trip
from pumpward.twin.plant.plant import Plant
from pumpward.twin.plant.record import Record

__all__ = ["Burst", "DeadSensor", "Fault", "Imperfections", "Plant", "Record", "Surge", "Trip"]
