"""The default method."""

from pumpward.optimizers.scoring import make_scorer
from pumpward.optimizers.search import Search
from pumpward.twin.schedule import Run, Schedule
from pumpward.twin.verdict import simulate


def auto(search: Search) -> None:
    """Hill-climb on EPANET from the given schedules and the network's own controls."""
    problem, rng = search.problem, search.rng
    pumps, end_s = list(problem.site.limits.pumps), problem.scenario.duration_s
    own = simulate(problem.site, scenario=problem.scenario).trace.schedule()
    scorer = make_scorer(search)
    seeds = [*search.starts, Schedule({pump: own.runs.get(pump, ()) for pump in pumps})]
    scores = scorer.score(seeds).sum(axis=1)
    best, least = seeds[int(scores.argmin())], scores.min()
    search.offer(best)
    while pumps and not search.exhausted:
        trial = best
        for _ in range(rng.integers(1, 3)):
            edge = int(rng.choice([0, end_s, *trial.changes_s(), rng.integers(end_s)]))
            a, b = sorted([edge, min(max(edge + int(rng.laplace(0, 2400)), 0), end_s)])
            trial = trial.overlaid(
                pumps[rng.integers(len(pumps))], Run(a, b, float(rng.integers(2)))
            )
        if (score := scorer.score([trial]).sum()) < least:
            best, least = trial, score
    search.offer(best)
