"""How near a choice of running pumps can come to a duty point, and at what head."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pumpward.optimizers.station.curves import Array, Curves
from pumpward.optimizers.station.model import Restrictions, System

BANDS = 128
ZOOMS = 4


@dataclass(frozen=True)
class Duty:
    flow_m3_per_s: float
    head_m: float
    restrictions: Restrictions

    def miss(self, least_flow: Array, most_flow: Array, head_m: Array) -> Array:
        """The relative distance to a range of flows at a head: 0 where it meets the duty."""
        flow_gap = np.maximum(1 - most_flow / self.flow_m3_per_s, 0)
        head_gap = 1 - head_m / self.head_m
        if self.restrictions == "Ra":
            flow_gap = np.maximum(flow_gap, least_flow / self.flow_m3_per_s - 1)
            head_gap = np.maximum(head_gap, 0)
        return np.asarray(np.sqrt(flow_gap**2 + head_gap**2))


class Reach:
    """Each pump's range of flow in narrow bands of head, between `low_m` and `high_m`."""

    def __init__(self, curves: Curves, duty: Duty, low_m: float, high_m: float) -> None:
        self.curves, self.duty = curves, duty
        # The duty's own head, twice, makes a band of no width: the usual answer is then exact.
        exact = [min(max(duty.head_m, low_m), high_m)] * 2
        self.edges_m = np.sort([*np.linspace(low_m, high_m, BANDS), *exact])
        self.heads_m = (self.edges_m[:-1] + self.edges_m[1:]) / 2
        low, high, able = curves.flow_range(self.edges_m[:, None])
        self.low, self.high = np.minimum(low[:-1], low[1:]), np.maximum(high[:-1], high[1:])
        self.unable = 1e3 * ~(able[:-1] | able[1:])

    def nearest(self, running: Array) -> tuple[NDArray[np.intp], Array]:
        """For each row of running pumps, the lowest of its nearest bands, and the miss there."""
        misses = self.duty.miss(running @ self.low.T, running @ self.high.T, self.heads_m)
        misses += running @ self.unable.T
        return misses.argmin(axis=-1), misses.min(axis=-1)

    def exact_head_m(self, running: Array) -> float:
        reach = self
        for _ in range(ZOOMS):
            band, miss = reach.nearest(running)
            if miss == 0 and reach.heads_m[band] == self.duty.head_m:
                return self.duty.head_m
            around_m = reach.edges_m[max(int(band) - 2, 0) : int(band) + 4]
            reach = Reach(self.curves, self.duty, around_m[0], around_m[-1])
        return float(reach.heads_m[reach.nearest(running)[0]])


def most_on_system_curve(curves: Curves, system: System, flow_m3_per_s: float) -> float:
    """The most flow, up to that given, that all pumps at full speed drive through `system`."""

    def reached(flow: float) -> bool:
        head_m = system.head_m(flow)
        flows = curves.flow(1.0, head_m)
        return bool(flows @ ((head_m < curves.shut_off_m) & (flows >= curves.min_flow)) >= flow)

    if reached(flow_m3_per_s):
        return flow_m3_per_s
    low, high = 0.0, min(flow_m3_per_s, float(curves.flow(1.0, 0.0).sum()))
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if reached(middle) else (low, middle)
    return low
