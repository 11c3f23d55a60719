"""One thread's search: a first schedule, then ever longer coolings, each of them polished."""

import math

from pumpward.optimizers.auto.cooling import cool
from pumpward.optimizers.auto.moves import propose
from pumpward.optimizers.auto.polish import polish
from pumpward.optimizers.auto.programme import fit_every_combination, relax
from pumpward.optimizers.auto.repair import repair
from pumpward.optimizers.auto.workspace import HOT, WARM, Workspace
from pumpward.optimizers.reduced.runs import Runs

_FIRST_COOLING, _LONGEST_COOLING = 4_000, 100_000  # Evaluations, for each pump.
_SOUND_WITHIN_S = 1800
_MODEL_SHARE = 0.6  # Of the budget, where the model lacks a network's rules. EPANET gets the rest.


def run_chain(work: Workspace, is_first: bool) -> None:
    """The first chain also does what one is enough for: the estimate, and a plan to fall back on."""
    search, layout = work.search, work.model.layout
    share = _MODEL_SHARE if layout.has_rules else 1.0
    runs = _warm_start(work) if search.starts else _cold_start(work, is_first)
    heat, length = WARM, float(_FIRST_COOLING * len(layout.pumps))
    while work.progress < (until := share - _kept_for_polish(work)) and work.left > 2:
        began, before = work.progress, work.evaluations
        polish(work, cool(work, runs, heat, length, until))
        if is_first and search.least_cost_estimate is None:
            _estimate(work)
        if work.evaluations - before < 10:  # Nothing can move.
            break
        grown = min(4 * length, _LONGEST_COOLING * len(layout.pumps))
        is_last = work.progress + 1.7 * (work.progress - began) * grown / length > share
        heat, length = work.rng.choice([HOT, WARM]), math.inf if is_last else grown
        runs = work.resume(work.leader, 0.1)
    if not work.leader.verdict.feasible:
        polish(work, work.leader)
    if is_first:
        _estimate(work)
    if layout.has_rules:
        _climb_on_epanet(work)


def _kept_for_polish(work: Workspace) -> float:
    """A share of the budget: for some verifications, and for the gradient's probes."""
    search, layout = work.search, work.model.layout
    by_time = (6 * search.verification_s + 0.03) / (search.budget.seconds or math.inf)
    by_count = 360 * len(layout.pumps) / work.allowance
    return min(max(0.04, by_time + 0.2 * layout.is_split, by_count), 0.4)


def _warm_start(work: Workspace) -> Runs:
    model = work.model
    for start in work.search.starts:
        if work.best is None or work.progress < 0.5:
            work.verify(repair(model.runs(start), model.parts.run_limits))
    polish(work, work.leader, rounds=2)
    return work.resume(work.leader, 0.1)


def _cold_start(work: Workspace, is_first: bool) -> Runs:
    """The better of the linear programme's schedule and what the network's own controls do."""
    search, model = work.search, work.model
    with search.phase("fit"):
        own = repair(model.runs(model.centre_on_start().schedule()), model.parts.run_limits)
    work.score(own)
    # A schedule that pumps against shut valves is slow to verify, and of no use as a reference.
    seeds = [own] if model.path[-1, model.layout.columns.fault] < _SOUND_WITHIN_S else []
    if seeds and is_first:
        work.verify(own)
    with search.phase("fit"):
        fit_every_combination(model, lambda: search.time_spent > 0.3)
    if relaxation := relax(model, search.seconds_left(0.4)):
        seeds.append(repair(model.runs(relaxation.schedule), model.parts.run_limits))
    return work.resume(work.verify(min(seeds, key=work.score, default=own)), 0.2)


def _estimate(work: Workspace) -> None:
    relaxation = relax(work.model, work.search.seconds_left(1)) if work.progress < 1 else None
    if relaxation and relaxation.holds:
        work.search.least_cost_estimate = relaxation.cost


def _climb_on_epanet(work: Workspace) -> None:
    """Rules on valves are beyond the reduced model, so go on with EPANET as the judge."""
    best = work.leader
    for _ in range(int(min(work.left, max(work.allowance / 200, 100), 1e9))):
        if work.progress >= 1:
            return
        runs = work.model.runs(best.schedule)
        propose(work.dice, runs, 60.0)
        work.spend(1)
        moved = work.verify(repair(runs, work.model.parts.run_limits))
        best = min(best, moved, key=work.search.order)
