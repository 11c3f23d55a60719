"""A local search that can follow any method, in any encoding."""

import numpy as np

from pumpward.optimizers.methods.encoding import Encoding
from pumpward.optimizers.methods.population import Costs, Vectors

FIRST_TOLERANCE, LAST_TOLERANCE = 1e-2, 3e-4  # The usual step uphill, as a share of `scale`.


class Walkers:
    """Each steps to a neighbour that is better, or, ever more rarely, to one a little worse."""

    def __init__(
        self,
        vectors: Vectors,
        costs: Costs,
        rng: np.random.Generator,
        encoding: Encoding,
        scale: float,
    ) -> None:
        self.vectors, self.costs, self.rng = vectors, costs, rng
        self.encoding, self.scale = encoding, scale

    def ask(self, progress: float) -> Vectors:
        self.tolerance = FIRST_TOLERANCE * (LAST_TOLERANCE / FIRST_TOLERANCE) ** progress
        return self.encoding.neighbours(self.vectors, self.rng)

    def tell(self, vectors: Vectors, costs: Costs) -> None:
        allowed = self.rng.exponential(self.tolerance * self.scale, len(costs))
        taken = costs <= self.costs + allowed
        self.vectors = np.where(taken[:, None], vectors, self.vectors)
        self.costs = np.where(taken, costs, self.costs)
