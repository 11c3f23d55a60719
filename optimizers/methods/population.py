"""What a population method is: it asks for vectors to be scored, and is told their costs."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Vectors = NDArray[np.float64]  # One row a member, each gene from 0 to 1.
Costs = NDArray[np.float64]  # One for each member, finite, the lower the better.


class Population(Protocol):
    """A method, made from its first members, their costs and a seeded generator."""

    def ask(self, progress: float) -> Vectors:
        """The vectors to score next. `progress` is the share of the budget spent, from 0 to 1."""

    def tell(self, vectors: Vectors, costs: Costs) -> None:
        """Take back the vectors last asked for, in order and perhaps repaired, with their costs."""


def evolve(population: Population, cost: Callable[[Vectors], Costs], rounds: int) -> None:
    for done in range(rounds):
        vectors = population.ask(done / rounds)
        population.tell(vectors, cost(vectors))
