"""Scores batches of schedules for the population methods. Lower is better."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Protocol

import numpy as np

from pumpward.optimizers.search import Candidate, Search
from pumpward.twin.arrays import Floats
from pumpward.twin.schedule import Schedule
from pumpward.twin.schedule_checks import obeying
from pumpward.twin.verdict import replay

Evaluator = Literal["reduced", "epanet"]
_COARSE_STEP_S = 600


class Scorer(Protocol):
    def score(self, schedules: Sequence[Schedule]) -> Floats:
        """A row for each schedule: its cost, and a penalty in money that is 0 if it seems to hold.

        It spends one evaluation of the search's budget on each.
        """

    def anchor(self, candidate: Candidate) -> None:
        """Make scores agree with EPANET near a verified schedule. Older scores are then stale."""


class EpanetScorer:
    """Scores on EPANET, at a longer step than the verification's where the rules allow."""

    def __init__(self, search: Search) -> None:
        self._search = search
        rules = search.problem.rules
        self._rules = (
            (rules.longest_step_s and replace(rules, longest_step_s=_COARSE_STEP_S)) or rules
        )

    def score(self, schedules: Sequence[Schedule]) -> Floats:
        scenario, rows = self._search.problem.scenario, []
        for schedule in schedules:
            verdict = replay(
                self._search.simulator, scenario, obeying(schedule, scenario), self._rules
            )
            rows.append((verdict.cost, 2 * (abs(verdict.cost) + 1) * verdict.harm))
        self._search.spend(len(rows))
        return np.reshape(rows, (-1, 2))

    def anchor(self, candidate: Candidate) -> None:
        pass


def make_scorer(search: Search, evaluator: Evaluator = "reduced") -> Scorer:
    return EpanetScorer(search)
