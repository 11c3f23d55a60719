"""Closes the gap between the model and EPANET, and brings a schedule up to its limits."""

from pumpward.optimizers.auto import gradient
from pumpward.optimizers.auto.workspace import COLD, Workspace
from pumpward.optimizers.reduced.runs import Runs
from pumpward.optimizers.search import Candidate
from pumpward.twin.margins import Limit

_LEVELS = (Limit.EMPTY, Limit.FULL, Limit.RESERVE, Limit.TARGET)
_STRICTNESS = 20
_DESCENTS = 8
_QUENCH = 1000  # Evaluations, for each pump.


def polish(work: Workspace, candidate: Candidate, rounds: int = 12) -> None:
    model, small = work.model, COLD * work.scales.pump_per_hour
    work.price_limits(_STRICTNESS)
    for attempt in range(rounds):
        if work.progress >= 1:
            return
        only_levels = all(fault.limit in _LEVELS for fault in candidate.verdict.faults)
        if attempt % 4 and only_levels and not model.layout.has_drives:  # Still near enough.
            runs = model.runs(candidate.schedule)
            model.correct(runs, candidate.verdict.trace)
        else:
            runs = work.resume(candidate, 0.03, fine=True)
        start = work.score(runs)
        runs, score = _descend(work, runs, start, small)
        if model.evaluate(runs)[1] > small or model.parts.run_limits.grid_s > 1:
            runs, score = _quench(work, runs, score)
        if not score < start - (small if candidate.verdict.feasible else 0):
            return
        candidate = work.verify(runs)
        if candidate.verdict.feasible and start - score < 20 * small:
            return


def _descend(work: Workspace, runs: Runs, score: float, small: float) -> tuple[Runs, float]:
    """Follow the gradient, within a reach that shrinks whenever a step gains less than `small`."""
    reach = 1.0
    for _ in range(_DESCENTS):
        places, steps = gradient.probes(work.model, runs, 600 * reach, 0.03 * reach)
        if not 0 < len(steps) < work.left - 2 or reach < 0.01 or work.progress >= 1:
            break
        work.spend(len(steps) + 1)
        moved = gradient.descend(work.model, runs, places, steps)
        moved_score = work.score(moved)
        reach *= 1 if moved_score < score - small else 0.3
        if moved_score < score:
            runs, score = moved, moved_score
    return runs, score


def _quench(work: Workspace, runs: Runs, score: float) -> tuple[Runs, float]:
    """Cold annealing, for what a gradient cannot see: a grid, or a limit that needs a new run."""
    if work.left < 2 or work.progress >= 1:
        return runs, score
    walk, last = work.begin_walk(runs), work.evaluations + _QUENCH * len(runs.counts)
    last = min(
        last, work.evaluations + int(work.effort.verification_s * 4 / work.effort.evaluation_s)
    )
    while work.progress < 1 and work.anneal(walk, COLD, last - work.evaluations):
        pass
    return walk.best, walk.scores[1]
