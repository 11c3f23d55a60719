"""Stands between a method and a search: scores vectors within the budget, and verifies the best."""

import numpy as np

from pumpward.optimizers.methods.encodings import Encoding
from pumpward.optimizers.methods.population import Costs, Vectors
from pumpward.optimizers.scoring import Scorer
from pumpward.optimizers.search import Candidate, Search
from pumpward.twin.schedule import Schedule
from pumpward.twin.schedule_checks import starts_s

SHORTLIST = 24
ATTEMPTS = 3  # Verifications in a row, while EPANET refuses what the scorer likes.
BATCH_S = 0.05  # The clock is looked at this often, however slow the scorer.
EXCESS_START_PENALTY = 0.2  # Of the schedule's cost.


class BudgetSpent(Exception):  # noqa: N818 - It is the usual end of a search, and no error.
    pass


class Trial:
    """`most_starts` is a limit on the starts of all pumps together."""

    def __init__(
        self, search: Search, encoding: Encoding, scorer: Scorer, most_starts: int | None = None
    ) -> None:
        self.search, self.encoding, self.scorer = search, encoding, scorer
        self.most_starts = most_starts
        self.shortlist: dict[float, Vectors] = {}  # By score: equal scores are the same schedule.
        self.verified: list[Candidate] = []
        self.scale = 1.0  # The size of the best schedule's cost, without its penalty.
        self._batch = 1

    def score(self, vectors: Vectors) -> Costs:
        """Cost plus penalty. Raises `BudgetSpent` if the budget ends before the last vector."""
        schedules = self.encoding.decode(vectors)
        scores = np.empty(0)
        while len(scores) < len(vectors):
            batch = slice(len(scores), len(scores) + self._affordable())
            scores = np.r_[scores, self._score(vectors[batch], schedules[batch])]
        return scores

    def starts(self, schedules: list[Schedule]) -> Costs:
        scenario = self.search.problem.scenario
        return np.array([sum(len(starts_s(s, scenario, p)) for p in s.runs) for s in schedules])

    def verify(self) -> None:
        """Offer the best of the shortlist. Then correct the scorer by EPANET's verdict."""
        for _ in range(ATTEMPTS):
            if not self.shortlist:
                return
            vectors = self.best(SHORTLIST)
            schedule = self.encoding.decode(vectors[:1])[0]
            known = next((each for each in self.verified if each.schedule == schedule), None)
            candidate = known or self.search.offer(schedule)
            self.verified += [] if known else [candidate]
            if self.search.exhausted:
                # Only a budget of evaluations leaves time to try the next best.
                if self.search.budget.seconds is not None or self.search.stop.is_set():
                    return
                del self.shortlist[min(self.shortlist)]
            elif known and known.verdict.feasible:
                return
            else:
                self.scorer.anchor(candidate)
                self.shortlist = {}
                self.score(vectors)
            if candidate.verdict.feasible:
                return

    def best(self, count: int) -> Vectors:
        return np.array([self.shortlist[score] for score in sorted(self.shortlist)[:count]])

    def _affordable(self) -> int:
        search = self.search
        if search.exhausted:
            raise BudgetSpent
        left = (search.budget.evaluations or 10**9 + search.evaluations) - search.evaluations
        return left if search.budget.seconds is None else min(left, self._batch)

    def _score(self, vectors: Vectors, schedules: list[Schedule]) -> Costs:
        began = self.search.seconds
        costs, penalties = self.scorer.score(schedules).T
        self._batch = 1 + int(BATCH_S * len(costs) / (self.search.seconds - began + 1e-9))
        if self.most_starts is not None:
            excess = np.maximum(self.starts(schedules) - self.most_starts, 0)
            penalties = penalties + EXCESS_START_PENALTY * (np.abs(costs) + self.scale) * excess
        scores: Costs = np.nan_to_num(costs + penalties, nan=1e30, posinf=1e30)
        if scores.min() < min(self.shortlist, default=np.inf):
            self.scale = abs(costs[scores.argmin()])
        bar = max(self.shortlist) if len(self.shortlist) == SHORTLIST else np.inf
        if (scores < bar).any():
            self.shortlist |= zip(scores[scores < bar].tolist(), vectors[scores < bar], strict=True)
            self.shortlist = {s: self.shortlist[s] for s in sorted(self.shortlist)[:SHORTLIST]}
        return scores
