"""How a set of pumps shares each demand: by particle swarm, or by a dynamic programme."""

import math
from collections.abc import Sequence

import numpy as np

from pumpward.optimizers.design.model import Design
from pumpward.optimizers.methods.population import Vectors, evolve
from pumpward.optimizers.methods.sharing import OFF_BELOW, balance, effort
from pumpward.optimizers.methods.swarm import Swarm

SCOUTS, PARTICLES, ROUNDS = 600, 40, 60
LEAST_EFFORT = 0.5  # Of a pump's capacity, before the flows are balanced.


def power_kw(design: Design, counts: Sequence[int], flows: Vectors) -> Vectors:
    """The power of the set. The last axis of `flows` holds its pumps, type after type."""
    by_type = np.split(flows, np.cumsum(counts)[:-1], axis=-1)
    pumps = zip(design.pump_types.values(), by_type, strict=True)
    return np.asarray(sum(design.power_kw(pump, own).sum(axis=-1) for pump, own in pumps))


def share_by_swarm(design: Design, counts: Sequence[int], rng: np.random.Generator) -> Vectors:
    """A row of flows for each demand, each found by a swarm of its own."""
    capacities, demands = _capacities(design, counts), _demands(design)[:, None]

    def decode(genes: Vectors) -> Vectors:
        # Pumps that are off join in, the highest gene first, until the demand can be carried.
        order = (-genes).argsort(axis=-1)
        ahead = capacities[order].cumsum(axis=-1) - capacities[order]
        needed = np.empty(genes.shape, bool)
        np.put_along_axis(needed, order, ahead < demands[..., None] - 1e-9, axis=-1)
        high = capacities * (needed | (genes >= OFF_BELOW))
        return balance(high * (LEAST_EFFORT + (1 - LEAST_EFFORT) * effort(genes)), 0, high, demands)

    def cost(genes: Vectors) -> Vectors:
        return power_kw(design, counts, decode(genes))

    # At first a particle works its pumps equally hard, so it is judged on its choice of them.
    scouts = rng.random((len(demands), SCOUTS, len(capacities)))
    scouts = np.where(scouts < np.linspace(0, 1, SCOUTS)[:, None], 0.7, scouts * OFF_BELOW)
    costs = cost(scouts)
    genes = np.take_along_axis(scouts, costs.argsort()[:, :PARTICLES, None], axis=1)
    swarm = Swarm(genes, cost(genes), rng)
    evolve(swarm, cost, ROUNDS)
    return decode(swarm.best)[:, 0]


def share_exactly(design: Design, counts: Sequence[int]) -> Vectors:
    """The best flows on a grid of a power of ten, at least 1,000 steps to the peak demand."""
    step = 10.0 ** math.floor(math.log10(design.peak_m3_per_s / 1000))
    capacities, demands = _capacities(design, counts), _demands(design)
    left = np.round(demands / step).astype(int)
    least_kw = np.r_[0, np.full(left.max(), np.inf)]  # For each total, with the pumps so far.
    choices = []
    pumps = [p for p, n in zip(design.pump_types.values(), counts, strict=True) for _ in range(n)]
    for pump, capacity in zip(pumps, capacities, strict=True):
        steps = min(math.ceil(capacity / step), left.max())
        own_kw = design.power_kw(pump, np.minimum(np.arange(steps, -1, -1) * step, capacity))
        before_kw = np.r_[np.full(steps, np.inf), least_kw]
        totals_kw = np.lib.stride_tricks.sliding_window_view(before_kw, steps + 1) + own_kw
        least_kw = totals_kw.min(axis=1)
        choices.append(steps - totals_kw.argmin(axis=1))
    flows = np.zeros((len(demands), len(pumps)))
    for index in reversed(range(len(pumps))):
        flows[:, index] = np.minimum(choices[index][left] * step, capacities[index])
        left = left - choices[index][left]
    # What the grid rounded away goes to the running pumps, and only then to the others.
    flows = balance(flows, 0, capacities * (flows > 0), demands)
    short = flows.sum(axis=1, keepdims=True) < demands[:, None] - 1e-9
    return np.where(short, balance(flows, 0, capacities, demands), flows)


def _capacities(design: Design, counts: Sequence[int]) -> Vectors:
    return np.repeat([design.capacity_m3_per_s(p) for p in design.pump_types.values()], counts)


def _demands(design: Design) -> Vectors:
    return np.array([demand.flow_m3_per_s for demand in design.demands.values()])
