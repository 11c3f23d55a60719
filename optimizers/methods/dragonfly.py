"""The binary dragonfly algorithm (Jafari-Asl et al., after Mirjalili)."""

from collections.abc import Callable

import numpy as np

from pumpward.optimizers.methods.population import Costs, Vectors

# Each turns a step into the chance that a bit flips. Four are S-shaped and four V-shaped.
TRANSFERS: dict[str, Callable[[Vectors], Vectors]] = {
    "tf1": lambda step: 1 / (1 + np.exp(-2 * step)),
    "tf2": lambda step: 1 / (1 + np.exp(-step)),
    "tf3": lambda step: 1 / (1 + np.exp(-step / 2)),
    "tf4": lambda step: 1 / (1 + np.exp(-step / 3)),
    "tf5": lambda step: np.abs(np.tanh(step / 2)),
    "tf6": lambda step: np.abs(np.tanh(step)),
    "tf7": lambda step: np.abs(step / np.sqrt(step**2 + 1)),
    "tf8": lambda step: np.abs(2 / np.pi * np.arctan(np.pi / 2 * step)),
}
LONGEST_STEP = 6.0


class Dragonflies:
    """Bits that swarm towards the best position seen (food) and away from the worst (enemy)."""

    def __init__(
        self, vectors: Vectors, costs: Costs, rng: np.random.Generator, transfer: str = "tf6"
    ) -> None:
        self.rng, self.transfer = rng, TRANSFERS[transfer]
        self.steps = rng.integers(2, size=vectors.shape).astype(float)
        self.food_cost, self.enemy_cost = np.inf, -np.inf
        self.tell(vectors, costs)

    def ask(self, progress: float) -> Vectors:
        bits, steps = self.bits, self.steps
        others = max(len(bits) - 1, 1)  # In a binary space, all are each other's neighbours.
        their_bits = bits.sum(axis=0) - bits
        separation = others * bits - their_bits
        alignment = (steps.sum(axis=0) - steps) / others
        cohesion = their_bits / others - bits

        swarming = max(0.1 - 0.2 * progress, 0.0)
        separate, align, cohere, feed = 2 * self.rng.random(4)
        steps = (
            swarming * (separate * separation + align * alignment + cohere * cohesion)
            + feed * (self.food - bits)
            + swarming * (self.enemy + bits)
            + (0.9 - 0.5 * progress) * steps
        )
        self.steps = steps.clip(-LONGEST_STEP, LONGEST_STEP)
        return np.where(self.rng.random(bits.shape) < self.transfer(self.steps), 1 - bits, bits)

    def tell(self, vectors: Vectors, costs: Costs) -> None:
        self.bits = vectors
        if costs.min() < self.food_cost:
            self.food, self.food_cost = vectors[costs.argmin()], costs.min()
        if costs.max() > self.enemy_cost:
            self.enemy, self.enemy_cost = vectors[costs.argmax()], costs.max()
