"""Honey-bee mating optimisation, in the form HBMOA-M1 (Georgescu and Popa)."""

import numpy as np

from pumpward.optimizers.methods.population import Costs, Vectors

# The queen's speed falls from 1 by 3% with each drone she meets, and her flight ends at 0.2.
FLIGHT_SPEEDS = 0.97 ** np.arange(np.log(0.2) // np.log(0.97) + 1)
MUTATION_DECAY = 1.05


class Hive:
    """A queen, the best vector, breeds with drones; workers then try to improve her brood.

    A mating flight takes two rounds of ask and tell: the brood, then the workers' mutations. The
    paper's 80 first bees give 40 drones, 40 workers, and a spermatheca and a brood of 20; other
    sizes keep those proportions. What makes it M1: the brood joins the next flight's drones.
    """

    def __init__(self, vectors: Vectors, costs: Costs, rng: np.random.Generator) -> None:
        self.rng, self.brood_size = rng, max(len(vectors) // 4, 1)
        self.nursing = False
        self.brood = self.strangers = vectors[:0]
        self.brood_costs = self.stranger_costs = costs[:0]
        self._crown(vectors, costs, drones=2 * self.brood_size)

    def ask(self, progress: float) -> Vectors:
        return self._mutate(progress) if self.nursing else self._breed()

    def tell(self, vectors: Vectors, costs: Costs) -> None:
        size = self.brood_size
        if self.nursing:
            # Each of the brood was nursed by two workers, and becomes the best of its three forms.
            forms = np.vstack([self.brood, vectors])
            form_costs = np.concatenate([self.brood_costs, costs])
            best = form_costs.reshape(3, size).argmin(axis=0) * size + np.arange(size)
            self._crown(
                np.vstack([forms[best], self.queen, self.strangers]),
                np.concatenate([form_costs[best], [self.queen_cost], self.stranger_costs]),
                drones=2 * size,
            )
        else:
            self.brood, self.strangers = vectors[:size], vectors[size:]
            self.brood_costs, self.stranger_costs = costs[:size], costs[size:]
        self.nursing = not self.nursing

    def _crown(self, bees: Vectors, costs: Costs, drones: int) -> None:
        ranks = costs.argsort(kind="stable")[: drones + 1]
        self.queen, self.queen_cost = bees[ranks[0]], costs[ranks[0]]
        self.drones, self.drone_costs = bees[ranks[1:]], costs[ranks[1:]]

    def _breed(self) -> Vectors:
        """The brood, and as many random strangers, who fill up the next list of drones."""
        met = self.rng.integers(len(self.drones), size=len(FLIGHT_SPEEDS))
        costs = self.drone_costs[met]
        gap = (costs - self.queen_cost) / (np.abs(costs) + abs(self.queen_cost) + 1e-12)
        mated = met[self.rng.random(len(met)) < np.exp(-gap / FLIGHT_SPEEDS)][: self.brood_size]
        spermatheca = mated if len(mated) else met[:1]
        fathers = self.drones[
            spermatheca[self.rng.integers(len(spermatheca), size=self.brood_size)]
        ]
        blend, strangers = self.rng.random((2, *fathers.shape))
        brood = self.queen + (2 * blend - 1) * (fathers - self.queen)
        return np.vstack([brood.clip(0, 1), strangers])

    def _mutate(self, progress: float) -> Vectors:
        """Non-uniform mutation: one gene moves towards a bound, less far as the search goes on."""
        mutants = np.vstack([self.brood, self.brood])
        count, genes = mutants.shape
        chosen = np.arange(count), self.rng.integers(genes, size=count)
        side, stride = self.rng.random((2, count))
        reach = stride * (1 - progress) ** MUTATION_DECAY
        mutants[chosen] += reach * (side.round() - mutants[chosen])
        return mutants
