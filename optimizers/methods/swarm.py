"""Particle swarm optimisation with falling inertia (Afshar and Rajabpour)."""

import numpy as np

from pumpward.optimizers.methods.population import Costs, Vectors

FIRST_INERTIA, LAST_INERTIA = 0.9, 0.4
OWN_PULL = SOCIAL_PULL = 2.0
TOP_VELOCITY = 0.3


class Swarm:
    """Particles drawn to their own best position and to the swarm's.

    Axes before the members' axis hold independent swarms, which then fly for the price of one.
    """

    def __init__(self, vectors: Vectors, costs: Costs, rng: np.random.Generator) -> None:
        self.rng = rng
        self.positions, self.own_best, self.own_costs = vectors, vectors, costs
        self.velocities = np.zeros_like(vectors)

    @property
    def best(self) -> Vectors:
        """Each swarm's best position, as a population of one."""
        leader = self.own_costs.argmin(axis=-1)
        return np.take_along_axis(self.own_best, leader[..., None, None], axis=-2)

    def ask(self, progress: float) -> Vectors:
        own, social = self.rng.random((2, *self.positions.shape))
        self.velocities = np.clip(
            (FIRST_INERTIA + (LAST_INERTIA - FIRST_INERTIA) * progress) * self.velocities
            + OWN_PULL * own * (self.own_best - self.positions)
            + SOCIAL_PULL * social * (self.best - self.positions),
            -TOP_VELOCITY,
            TOP_VELOCITY,
        )
        return np.asarray(self.positions + self.velocities).clip(0, 1)

    def tell(self, vectors: Vectors, costs: Costs) -> None:
        self.positions = vectors
        self.own_best = np.where((costs < self.own_costs)[..., None], vectors, self.own_best)
        self.own_costs = np.minimum(costs, self.own_costs)
