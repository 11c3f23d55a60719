"""One thread's search: anneal on the reduced model, verify on EPANET, refit, and polish."""

import math
import os

import numpy as np

from pumpward.optimizers.auto import gradient
from pumpward.optimizers.auto.annealing import anneal, begin_walk, make_dice
from pumpward.optimizers.auto.moves import propose
from pumpward.optimizers.auto.programme import fit_every_combination, relax
from pumpward.optimizers.auto.repair import repair
from pumpward.optimizers.reduced.effort import Effort
from pumpward.optimizers.reduced.layout import Layout
from pumpward.optimizers.reduced.model import ReducedModel
from pumpward.optimizers.reduced.runs import Runs, to_schedule
from pumpward.optimizers.reduced.scales import Scales
from pumpward.optimizers.search import Candidate, Search
from pumpward.twin.margins import Limit
from pumpward.twin.network import HOUR_S


def E(k, d):
    return float(os.environ.get(k, d))


# Temperatures, in hours of a typical pump at a dear price.
_HOT, _WARM, _COLD = E("HOT", 0.3), E("WARM", 0.03), E("COLD", 0.001)
_FIRST_COOLING, _LONGEST_COOLING = (
    E("FIRST", 4_000),
    E("LONG", 100_000),
)  # Evaluations, for each pump.
_STAGES = E("STAGES", 8)  # The most times that a cooling stops to verify and refit.
_ADAPTATIONS = 40
_LEVELS = (Limit.EMPTY, Limit.FULL, Limit.RESERVE, Limit.TARGET)
_DEAREST = 1000  # The most by which the price of a limit may grow.
_SLICE_S = 0.01  # Of work between looks at the clock.


class Chain:
    def __init__(
        self,
        search: Search,
        layout: Layout,
        scales: Scales,
        effort: Effort,
        rng: np.random.Generator,
        evaluations: float,
    ) -> None:
        self._search, self._scales, self._effort, self._rng = search, scales, effort, rng
        self._model = ReducedModel(layout, scales)
        self._dice = make_dice(self._model, rng)
        self._prices = self._model.parts.constraints.prices.copy()
        self._factors = np.ones(len(self._prices))  # On the prices, by family.
        self._allowance, self._evaluations = evaluations, 0
        self._best: Candidate | None = None
        self._share = 0.6 if layout.has_rules else 1.0  # Of the budget; EPANET gets the rest.

    def run(self, estimates: bool) -> None:
        """With `estimates`, this chain is the one that works out the least possible cost."""
        search, pumps = self._search, len(self._model.layout.pumps)
        runs = self._warm_start() if search.starts else self._cold_start()
        heat, length = _WARM, _FIRST_COOLING * pumps
        while self._progress < self._cooling_ends() and self._left > 2:
            began, before = self._progress, self._evaluations
            self._polish(self._cool(runs, heat, length))
            if estimates and search.least_cost_estimate is None:
                self._estimate()
            if self._evaluations - before < 10:  # Nothing can move.
                break
            grown = min(4 * length, _LONGEST_COOLING * pumps)
            is_last = self._progress + 1.7 * (self._progress - began) * grown / length > self._share
            length = math.inf if is_last else grown
            heat = _HOT if self._rng.random() < E("PH", 0.5) else _WARM
            runs = self._resume(self._leader(), 0.1)
        if estimates:
            self._estimate()
        if self._share < 1:
            self._climb_on_epanet()

    @property
    def _progress(self) -> float:
        by_count = self._evaluations / self._allowance if self._allowance else 1.0
        return max(self._search.time_spent, by_count)

    @property
    def _left(self) -> float:
        return self._allowance - self._evaluations

    def _spend(self, evaluations: int) -> None:
        self._evaluations += evaluations
        self._search.spend(evaluations)

    def _cooling_ends(self) -> float:
        """The progress at which to stop annealing, so that the polish can finish."""
        search, probes = self._search, 12 * len(self._model.layout.pumps)
        by_time = (6 * search.verification_s + 0.03) / (search.budget.seconds or math.inf)
        return self._share - min(
            max(0.04, by_time + 0.2 * self._model.layout.is_split, 30 * probes / self._allowance),
            0.4,
        )

    def _leader(self) -> Candidate:
        """The best of all chains if time is the budget; else this one's, so that runs repeat."""
        leader = self._best if self._search.budget.evaluations else self._search.best
        assert leader is not None
        return leader

    def _score(self, runs: Runs) -> float:
        if self._left < 1:
            return math.inf
        self._spend(1)
        return sum(self._model.evaluate(runs))

    def _verify(self, runs: Runs) -> Candidate:
        candidate = self._search.offer(to_schedule(runs, self._model.layout))
        self._best = min(candidate, self._best or candidate, key=self._search.order)
        if os.environ.get("TRACE"):
            v = candidate.verdict
            print(
                f"{id(self) % 997} {self._search.seconds:6.2f}s ev {self._evaluations} snap {self._model.snapshots} model {np.round(self._model.evaluate(runs), 2) if self._model.parts.table.used[0] > 1 else 0} real {v.cost:.2f} f {self._factors.max():.0f}",
                [(str(m.limit), m.element, round(m.value, 3)) for m in v.faults][:4],
                len(v.faults),
            )
        return candidate

    def _resume(self, candidate: Candidate, spread: float, fine: bool = False) -> Runs:
        """Centre the model on a verified schedule. If `fine`, sample speeds closely around it."""
        model, trace = self._model, candidate.verdict.trace
        runs = model.runs(candidate.schedule)
        with self._search.phase("fit"):
            model.centre(trace, spread, runs.speeds if fine else None)
            model.correct(runs, trace)
        return runs

    def _warm_start(self) -> Runs:
        model = self._model
        for start in self._search.starts:
            if self._best is None or self._progress < 0.5:
                self._verify(repair(model.runs(start), model.parts.run_limits))
        self._polish(self._leader(), rounds=2)
        return self._resume(self._leader(), 0.1)

    def _cold_start(self) -> Runs:
        """The better of the linear programme's schedule and what the network's own controls do."""
        search, model = self._search, self._model
        with search.phase("fit"):
            own = model.centre_on_start()
            fit_every_combination(model, lambda: search.time_spent > 0.3)
        relaxation = relax(model, search.seconds_left(0.4))
        seeds = [own.schedule(), *([relaxation.schedule] if relaxation else [])]
        runs = min(
            (repair(model.runs(seed), model.parts.run_limits) for seed in seeds), key=self._score
        )
        return self._resume(self._verify(runs), 0.2)

    def _cool(self, runs: Runs, heat: float, length: float) -> Candidate:
        """Anneal from `heat` to cold, over `length` evaluations or what is left of the budget."""
        model, effort = self._model, self._effort
        began, first = self._progress, self._evaluations

        def cooled() -> float:
            share = (self._progress - began) / max(self._cooling_ends() - began, 1e-9)
            return min(max(share, (self._evaluations - first) / length), 1.0)

        adapted = 0.0
        while True:
            self._set_prices(1)
            self._spend(1)
            walk, stage = begin_walk(model, runs), cooled()
            evaluations, snapshots = self._evaluations, model.snapshots
            while (share := cooled()) < 1:
                searched_s = (self._evaluations - evaluations) * effort.evaluation_s
                refit_s = (model.snapshots - snapshots) * effort.snapshot_s + effort.verification_s
                if stage + 1 / _STAGES < share < 0.95 and searched_s > E("RATIO", 0.7) * refit_s:
                    break
                now = heat * (_COLD / heat) ** share
                if share > adapted + 1 / _ADAPTATIONS and self._left > 3:
                    adapted = share
                    self._adapt_prices(walk, now)
                count = min(_SLICE_S / effort.evaluation_s, min(length, self._allowance) / 60) + 1
                if not self._anneal(walk, now, int(count)):
                    share = 1
                    break
            candidate = self._verify(walk.best)
            if share >= 1 or self._left < 2:
                return candidate
            runs = self._resume(candidate, 0.15 - 0.12 * share, fine=share > 0.5)

    def _anneal(self, walk, heat: float, count: int) -> int:
        shortest_s = max(heat * HOUR_S / E("SH", 2), 2.0)
        temperature, snapshots = (
            heat * self._scales.pump_per_hour,
            1 + int(_SLICE_S / self._effort.snapshot_s),
        )
        done = anneal(
            self._model.parts,
            self._dice,
            walk,
            temperature,
            shortest_s,
            int(min(count, self._left)),
            snapshots,
        )
        self._spend(done)
        return done

    def _set_prices(self, strictness: float) -> None:
        limits = self._model.parts.constraints
        limits.prices[limits.charges :] = (
            strictness * self._prices * self._factors[limits.families]
        )[limits.charges :]

    def _adapt_prices(self, walk, heat: float) -> None:
        """Raise the price of each limit that the walk breaks by more than its heat explains."""
        limits = self._model.parts.constraints
        self._score(walk.current)
        paid = np.bincount(
            limits.families, -limits.prices * limits.slacks.clip(max=0), len(self._factors)
        )
        is_broken = paid > E("TH_", 2) * heat * self._scales.pump_per_hour
        self._factors = np.clip(
            self._factors * np.where(is_broken, E("UP", 1.4), E("DOWN", 0.96)),
            E("MINF", 1),
            _DEAREST,
        )
        self._set_prices(1)
        walk.scores[:] = self._score(walk.current), self._score(walk.best)

    def _polish(self, candidate: Candidate, rounds: int = 12) -> None:
        """Close the gap between the model and EPANET, and bring the schedule up to its limits."""
        model, small = self._model, _COLD * self._scales.pump_per_hour
        self._set_prices(20)
        for attempt in range(rounds):
            if self._progress >= 1:
                return
            only_levels = all(fault.limit in _LEVELS for fault in candidate.verdict.faults)
            if attempt % 4 and only_levels and not model.layout.has_drives:  # Still near enough.
                runs = model.runs(candidate.schedule)
                model.correct(runs, candidate.verdict.trace)
            else:
                runs = self._resume(candidate, 0.03, fine=True)
            start = best = self._score(runs)
            reach = 1.0
            for _ in range(8):
                places, steps = gradient.probes(model, runs, 600 * reach, 0.03 * reach)
                if not 0 < len(steps) < self._left - 2 or reach < 0.01 or self._progress >= 1:
                    break
                self._spend(len(steps) + 1)
                score = self._score(moved := gradient.descend(model, runs, places, steps))
                reach *= 1 if score < best - small else 0.3
                if score < best:
                    runs, best = moved, score
            if (
                self._left > 1
                and self._progress < 1
                and (model.evaluate(runs)[1] > small or model.parts.run_limits.grid_s > 1)
            ):
                self._spend(1)
                walk = begin_walk(model, runs)
                for _ in range(4):
                    self._anneal(walk, _COLD, 250 * len(runs.counts))
                runs, best = walk.best, walk.scores[1]
            if not best < start - (small if candidate.verdict.feasible else 0):
                return
            candidate = self._verify(runs)
            if candidate.verdict.feasible and start - best < 20 * small:
                return

    def _estimate(self) -> None:
        if (
            self._progress < 1
            and (relaxation := relax(self._model, self._search.seconds_left(1)))
            and relaxation.holds
        ):
            self._search.least_cost_estimate = relaxation.cost

    def _climb_on_epanet(self) -> None:
        """Rules on valves are beyond the reduced model, so go on with EPANET as the judge."""
        best = self._leader()
        for _ in range(int(min(self._left, max(self._allowance / 200, 100), 1e9))):
            if self._progress >= 1:
                return
            runs = self._model.runs(best.schedule)
            propose(self._dice, runs, 60.0)
            self._spend(1)
            best = min(
                best,
                self._verify(repair(runs, self._model.parts.run_limits)),
                key=self._search.order,
            )
