"""Binary harmony search for one objective or several (De Paola et al.)."""

import numpy as np

from pumpward.optimizers.methods.population import Costs, Vectors

CHANCE_OF_ONE = 0.65  # The paper's tuning factor, for a bit that is not taken from memory.
FRESH_BITS = 3  # In a new harmony, on average. This sets the memory considering rate.


class Harmonies:
    """A memory of the best vectors. A new one takes each bit from memory, or else at random.

    Costs may have a column for each objective: the memory then keeps the least dominated vectors.
    With `recall="any"` each bit comes from any member. With `"best"`, the paper's variant, all
    come from one undominated member. Bits have no pitch to adjust.
    """

    def __init__(
        self, vectors: Vectors, costs: Costs, rng: np.random.Generator, recall: str = "any"
    ) -> None:
        self.rng, self.recall, self.size = rng, recall, len(vectors)
        self.memory, self.costs = vectors[:0], costs[:0]
        self.tell(vectors, costs)

    def ask(self, progress: float) -> Vectors:
        genes = self.memory.shape[1]
        shape = (self.size, genes)
        if self.recall == "best":
            members = self.rng.integers(self.undominated, size=(self.size, 1))
        else:
            members = self.rng.integers(len(self.memory), size=shape)
        fresh = self.rng.random(shape) < min(FRESH_BITS / genes, 0.5)
        recalled = self.memory[members, np.arange(genes)]
        return np.where(fresh, self.rng.random(shape) < CHANCE_OF_ONE, recalled)

    def tell(self, vectors: Vectors, costs: Costs) -> None:
        vectors, costs = np.vstack([self.memory, vectors]), np.concatenate([self.costs, costs])
        # Copies would crowd all variety out of the memory.
        distinct = list({row.tobytes(): i for i, row in enumerate(vectors)}.values())
        objectives = costs[distinct].reshape(len(distinct), -1)
        no_worse = (objectives[:, None] <= objectives).all(axis=2)
        dominators = (no_worse & ~no_worse.T).sum(axis=0)
        kept = np.take(distinct, np.lexsort((objectives[:, 0], dominators))[: self.size])
        self.memory, self.costs = vectors[kept], costs[kept]
        self.undominated = min(int((dominators == 0).sum()), self.size)
