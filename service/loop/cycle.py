"""One cycle, as a pure function of its inputs: estimate, forecast, search, verify and explain."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pumpward.optimizers import planning
from pumpward.optimizers.problem import Problem
from pumpward.optimizers.search import Budget
from pumpward.service.loop.accounting import book, paid_kw, water_value
from pumpward.service.loop.choice import Searcher, choose
from pumpward.service.loop.cushions import cushions_m, guard, ramped
from pumpward.service.loop.horizon import horizon_end, standing_duties
from pumpward.service.loop.ledger import Entry
from pumpward.service.loop.memory import Accounts
from pumpward.service.loop.messages import CycleInputs, CycleResult, WhatIf
from pumpward.service.loop.overrides import override_duties
from pumpward.service.loop.plans import PublishedPlan
from pumpward.service.loop.publishing import own_controls, planned_prices, publish
from pumpward.twin.arrays import Floats, Steps
from pumpward.twin.limits import Duties, Forced, Target
from pumpward.twin.live import pumps
from pumpward.twin.live.calibration import calibrated
from pumpward.twin.live.demand import add_history, forecasts
from pumpward.twin.live.estimation import SETTLING_S, Evidence, Tracked, track
from pumpward.twin.live.present import expected_demands
from pumpward.twin.live.zones import demand_zones
from pumpward.twin.network import DAY_S, HOUR_S
from pumpward.twin.scenario import GroupDemand, Scenario, State
from pumpward.twin.schedule import Run, Schedule
from pumpward.twin.simulator import Simulator
from pumpward.twin.site import Site

_FEW_EVALUATIONS = 200
_ROUTINE_SHARE = 0.04  # Of the evaluations.
_KNOWN_FAULT_SHARE = 0.2  # The last search has already failed to mend it.
_TARGET_SLACK = 0.05  # Of a tank's range.
_TARGET_NEAR_S = 6 * HOUR_S


@dataclass(frozen=True, eq=False)
class LiveTwin:
    """The calibrated site and the horizon ahead. `to_wntr` takes the first two."""

    site: Site
    scenario: Scenario
    cushions_m: dict[str, Floats]
    tracked: Tracked
    accounts: Accounts
    entries: dict[int, Entry]


def warm_up(site: Site) -> None:
    """Compile the kernels, so that the first cycle takes no longer than the rest."""
    loop, short = site.settings.loop, replace(site.day(), duration_s=HOUR_S, duties=Duties())
    budget = Budget(evaluations=_FEW_EVALUATIONS)
    planning.solve(Problem(site, short), loop.optimizer, budget, options=loop.options)


def live_twin(site: Site, inputs: CycleInputs) -> LiveTwin:
    now, now_s, zones = inputs.now, int(inputs.now.timestamp()), demand_zones(site)
    evidence = Evidence(now_s, inputs.sensors, inputs.pumps, inputs.settled, inputs.demand)
    tracked = track(site, zones, evidence)
    estimate = tracked.estimate
    site = calibrated(site, estimate.calibration)
    accounts, entries = book(site, inputs, tracked)

    end = horizon_end(site, inputs)
    duration_s = int((end - now).total_seconds())
    blank = site.scenario(
        now,
        duration_s,
        inputs.prices,
        paid_kw=paid_kw(site, accounts.peaks, now),
        prices_known_until=inputs.prices_known_until,
    )
    history = add_history(inputs.demand, tracked.demand)
    outlooks = forecasts(site, zones, history, now_s, duration_s)
    demands = inputs.known_demands
    if demands is None:
        demands = expected_demands(site, blank, outlooks, estimate, inputs.sensors)
    else:
        outlooks = []
    stale_s = site.settings.loop.stale_minutes * 60
    scenario = replace(
        blank,
        state=State({**estimate.state.levels_m, **inputs.levels_m}, estimate.links),
        demands=tuple(_scaled(group, inputs.demand_factor) for group in demands),
        duties=standing_duties(site, now, end, accounts),
        history={
            pump: pumps.history(inputs.pumps[pump].done(now_s, stale_s), now_s)
            for pump in site.limits.pumps
        },
    )
    return LiveTwin(
        site, scenario, cushions_m(site, estimate, outlooks), tracked, accounts, entries
    )


def run_cycle(site: Site, inputs: CycleInputs) -> CycleResult:
    twin = live_twin(site, inputs)
    standing = _standing(twin, inputs)
    scenario = replace(twin.scenario, duties=_duties(twin, inputs, standing))
    problem = Problem(twin.site, scenario, cushions_m=ramped(site, scenario, twin.cushions_m))
    orders, last = _digest(site, inputs), inputs.plan
    steady = bool(last and last.start <= inputs.now < last.expire_time and orders == inputs.orders)
    routine = steady and not _has_news(site, scenario, inputs)
    search = _searcher(site, inputs, routine)
    near_m = {name: float(cushion_m[0]) for name, cushion_m in twin.cushions_m.items()}
    choice = choose(problem, guard(twin.site, scenario, near_m), search, standing, steady)
    baseline = own_controls(twin.site, scenario)
    estimate = twin.tracked.estimate
    plan = publish(choice, baseline, inputs, estimate, near_m, routine)

    value, own_value = water_value(choice.option.verdict, site), water_value(baseline[0], site)
    entries = {
        hour_s: replace(
            entry,
            value_seconds=value * entry.seconds,
            baseline_seconds=0 if baseline[1] else entry.baseline_seconds,
            baseline_value_seconds=own_value * entry.baseline_seconds,
        )
        if not baseline[1]
        else Entry(
            entry.seconds, entry.cost, entry.energy_kwh, entry.stored_m3, value * entry.seconds
        )
        for hour_s, entry in twin.entries.items()
    }
    span_s = twin.tracked.scenario.duration_s
    is_measured = any(tank.measured_s for tank in estimate.tanks.values()) or not estimate.tanks
    settled = is_measured and not 0 < span_s < SETTLING_S
    return CycleResult(plan, orders, estimate, settled, twin.tracked.demand, twin.accounts, entries)


def run_what_if(
    site: Site, inputs: CycleInputs, change: WhatIf
) -> tuple[PublishedPlan, PublishedPlan]:
    """The plans with and without a change. Neither has a revision or is held steady."""
    inputs = replace(inputs, revision=0, orders="")
    without = run_cycle(site, inputs).plan
    return run_cycle(site, change.applied(replace(inputs, plan=without))).plan, without


def _has_news(site: Site, scenario: Scenario, inputs: CycleInputs) -> bool:
    """Whether the horizon or the prices ahead differ from those of the last plan."""
    last, now = inputs.plan, inputs.now
    if last is None or (last.end - now).total_seconds() != scenario.duration_s:
        return True
    before, after = last.prices, planned_prices(site, scenario, now)
    return {p for p in before if p.start > now} != {p for p in after if p.start > now}


def _searcher(site: Site, inputs: CycleInputs, routine: bool) -> Searcher:
    """A routine plan only has to follow the plant, which a few evaluations do as well as many."""
    loop, was_feasible = site.settings.loop, inputs.plan and inputs.plan.feasible
    seconds = None if loop.evaluations and not loop.seconds else inputs.search_s(site)

    def search(problem: Problem, starts: Sequence[Schedule], hard: bool) -> planning.Plan:
        evaluations = loop.evaluations
        if evaluations and routine:
            share = (1 if was_feasible else _KNOWN_FAULT_SHARE) if hard else _ROUTINE_SHARE
            evaluations = min(max(int(evaluations * share), _FEW_EVALUATIONS), evaluations)
        budget, seed = Budget(seconds, evaluations), inputs.revision
        return planning.solve(
            problem, loop.optimizer, budget, seed=seed, starts=starts, options=loop.options
        )

    return search


def _scaled(group: GroupDemand, factor: float) -> GroupDemand:
    flow = group.flow_m3_per_s
    return GroupDemand(group.junctions, Steps(flow.starts_s, flow.values * factor))


def _digest(site: Site, inputs: CycleInputs) -> str:
    """Of what a plan was made for. When that changes, the plan has no claim to stand."""
    now_s, waits = inputs.now.timestamp(), site.settings.loop.retry_minutes
    stuck = [pump for pump, log in inputs.pumps.items() if waits and log.ignores(now_s)]
    text = f"{inputs.overrides!r} {stuck} {site.settings.model_dump_json()}"
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _standing(twin: LiveTwin, inputs: CycleInputs) -> Schedule | None:
    """The last plan, shifted to now. Past its end, it repeats its last day."""
    if inputs.plan is None:
        return None
    now_s, duration_s = int(inputs.now.timestamp()), twin.scenario.duration_s
    left_s = int(inputs.plan.end.timestamp()) - now_s
    if not 0 < left_s <= 3 * DAY_S:
        return None
    runs, stale_s = inputs.plan.schedule(now_s).runs, twin.site.settings.loop.stale_minutes * 60
    whole = {}
    for pump in twin.site.limits.pumps:
        done = [(t - now_s, speed) for t, speed in inputs.pumps[pump].done(now_s, stale_s)]
        past = [
            Run(a, b, s or 0) for (a, s), (b, _) in zip(done, [*done[1:], (0, 0)], strict=False)
        ]
        ahead = [Run(max(r.start_s, 0), r.end_s, r.speed) for r in runs.get(pump, ())]
        again = [
            Run(max(r.start_s + DAY_S, left_s), r.end_s + DAY_S, r.speed) for r in (*past, *ahead)
        ]
        whole[pump] = [*ahead, *again]
    return Schedule.of(whole).shifted(0, duration_s)


def _duties(twin: LiveTwin, inputs: CycleInputs, standing: Schedule | None) -> Duties:
    """The site's duties, pumps that will not move, and over them the operators' orders."""
    site, scenario, now_s = twin.site, twin.scenario, int(inputs.now.timestamp())
    stuck = []
    for pump in site.limits.pumps:
        log = inputs.pumps[pump]
        if log.ignored_s is not None and log.ignores(now_s):
            until_s = log.ignored_s - now_s + round(site.settings.loop.retry_minutes * 60)
            if until_s > 0 and site.settings.loop.retry_minutes:
                run = Run(0, min(until_s, scenario.duration_s), scenario.state.links[pump])
                stuck.append(Forced(pump, run))
    own = scenario.duties
    ordered = override_duties(inputs.overrides, site, now_s, scenario.duration_s)
    return replace(
        own,
        targets=(*_within_reach(twin, standing), *ordered.targets),
        forced=(*stuck, *ordered.forced),
        power_caps=(*own.power_caps, *ordered.power_caps),
    )


def _within_reach(twin: LiveTwin, standing: Schedule | None) -> tuple[Target, ...]:
    """A near target that the plan in force all but meets counts as met.

    To chase its last centimetres would unsettle every plan, and the next day's makes them up.
    """
    scenario = twin.scenario
    targets = scenario.duties.targets
    near_s = max((t.time_s for t in targets if t.time_s <= _TARGET_NEAR_S), default=0)
    if standing is None or not near_s:
        return targets
    trace = Simulator(twin.site).run(replace(scenario, duration_s=near_s), standing, 60)

    def eased(target: Target) -> Target:
        slack_m = _TARGET_SLACK * twin.site.network.tanks[target.tank].range_m
        reached_m = trace.level_m(target.tank, target.time_s)
        level_m = np.clip(reached_m - slack_m / 2, target.level_m - slack_m, target.level_m)
        return replace(target, level_m=float(level_m))

    return tuple(eased(target) if target.time_s <= near_s else target for target in targets)
