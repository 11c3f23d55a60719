"""Head, flow, speed and power of a station's pumps. The last axis of an array is the pump."""

import numpy as np
from numpy.typing import NDArray

from pumpward.optimizers.station.model import Station

Array = NDArray[np.float64]
WATER_KN_PER_M3 = 9.81


class Curves:
    """Speeds are shares of the rated speed. Heads are the station's, after each pump's own pipe."""

    def __init__(self, station: Station) -> None:
        pumps = station.pumps.values()
        self.affinity = station.speed_law == "affinity"
        self.head_terms = np.transpose([pump.head_curve for pump in pumps])
        self.efficiency_terms = np.transpose([pump.efficiency_curve for pump in pumps])
        self.resistance = np.array([pump.pipe_resistance_s2_per_m5 for pump in pumps])
        self.min_speed = np.array([pump.min_speed for pump in pumps])
        self.min_flow = np.array([pump.min_flow_m3_per_s for pump in pumps])
        self.max_flow = np.array([pump.max_flow_m3_per_s for pump in pumps])
        self.shut_off_m = self.head_terms[0]

    def flow(self, speed: Array | float, head_m: Array | float) -> Array:
        """The flow on the falling part of the curve."""
        c0, c1, c2 = self.head_terms
        linear = c1 * (speed if self.affinity else speed**2)
        square = self.resistance - c2 * (1 if self.affinity else speed**2)
        root = np.sqrt(np.maximum(linear**2 + 4 * square * (c0 * speed**2 - head_m), 0))
        return np.asarray(np.maximum((linear + root) / (2 * square), 0))

    def speed(self, flow: Array, head_m: Array | float) -> Array:
        c0, c1, c2 = self.head_terms
        lift_m = head_m + self.resistance * flow**2
        if self.affinity:
            root = np.sqrt((c1 * flow) ** 2 + 4 * c0 * (lift_m - c2 * flow**2))
            speed = (root - c1 * flow) / (2 * c0)
        else:
            speed = np.sqrt(lift_m / (c0 + c1 * flow + c2 * flow**2))
        return np.asarray(np.clip(speed, self.min_speed, 1))

    def efficiency(self, flow: Array, speed: Array) -> Array:
        c3, c4, c5 = self.efficiency_terms
        rated_flow = flow / speed
        return np.asarray(np.maximum(c3 + (c4 + c5 * rated_flow) * rated_flow, 1e-9))

    def power_kw(self, flow: Array, head_m: Array | float) -> Array:
        lift_m = head_m + self.resistance * flow**2
        efficiency = self.efficiency(flow, self.speed(flow, head_m))
        return np.asarray(WATER_KN_PER_M3 * flow * lift_m / efficiency)

    def flow_range(self, head_m: Array | float) -> tuple[Array, Array, NDArray[np.bool_]]:
        """The least and most that each pump can give at a head, and whether it can run there."""
        # Any slower, and the pump could not open its check valve.
        slowest = np.maximum(self.min_speed, np.sqrt(head_m / self.shut_off_m))
        low = np.maximum(self.flow(slowest, head_m), self._scaled(self.min_flow, head_m))
        high = np.minimum(self.flow(1.0, head_m), self._scaled(self.max_flow, head_m))
        return np.minimum(low, high), high, (low <= high) & (head_m < self.shut_off_m)

    def _scaled(self, rated_flow: Array, head_m: Array | float) -> Array:
        """Where a point of the rated curve lies once the speed is set to give `head_m`."""
        if not self.affinity:
            return rated_flow
        c0, c1, c2 = self.head_terms
        rated_head_m = c0 + c1 * rated_flow + (c2 - self.resistance) * rated_flow**2
        return np.asarray(rated_flow * np.sqrt(head_m / rated_head_m))
