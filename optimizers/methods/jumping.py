"""Jumping particle swarm optimisation (Rajabpour et al., after Moreno-Pérez et al.)."""

import numpy as np

from pumpward.optimizers.methods.population import Costs, Vectors

NEIGHBOURS = np.arange(-2, 3)  # On a ring of the particles.
CHANCE_TO_LAND = 0.5  # After each move of a random jump.


class JumpingSwarm:
    """Particles with no velocity. Each jumps, with equal chance, at random or towards an attractor:
    its own best position, its neighbourhood's or the swarm's.

    A random jump draws a few genes anew. An attracted one takes some of the attractor's genes.
    """

    def __init__(self, vectors: Vectors, costs: Costs, rng: np.random.Generator) -> None:
        self.rng = rng
        self.positions, self.own_best, self.own_costs = vectors, vectors, costs

    def ask(self, progress: float) -> Vectors:
        size, genes = self.positions.shape
        particles = np.arange(size)
        rings = (particles[:, None] + NEIGHBOURS) % size
        local = rings[particles, self.own_costs[rings].argmin(axis=1)]
        kind = self.rng.integers(4, size=size)
        leaders = np.choose(kind, [particles, particles, local, self.own_costs.argmin()])
        attractors = self.own_best[leaders]

        # A particle that sits on its attractor has nowhere to be drawn to.
        wanders = (kind == 0) | (attractors == self.positions).all(axis=1)
        targets = np.where(wanders[:, None], self.rng.random((size, genes)), attractors)
        moves = np.where(
            wanders,
            self.rng.geometric(CHANCE_TO_LAND, size),
            self.rng.integers(genes // 2, genes, size, endpoint=True),
        )
        moved = self.rng.random((size, genes)).argsort(axis=1) < moves[:, None]
        return np.where(moved, targets, self.positions)

    def tell(self, vectors: Vectors, costs: Costs) -> None:
        self.positions = vectors
        self.own_best = np.where((costs <= self.own_costs)[:, None], vectors, self.own_best)
        self.own_costs = np.minimum(costs, self.own_costs)
