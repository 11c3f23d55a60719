"""Two ways to write a schedule as a vector: a bit for each hour, or the times of its switches."""

import math
from functools import lru_cache
from itertools import groupby
from typing import Protocol

import numpy as np

from pumpward.optimizers.methods.population import Vectors
from pumpward.optimizers.methods.repair import repaired
from pumpward.optimizers.problem import Problem
from pumpward.twin.errors import InputError
from pumpward.twin.network import DAY_S, HOUR_S
from pumpward.twin.schedule import Run, Schedule

REMEMBERED = 50_000  # Decoded rows. Members of a population have most of their pumps in common.


class Encoding(Protocol):
    def random(self, count: int, rng: np.random.Generator) -> Vectors: ...

    def encode(self, schedule: Schedule) -> Vectors:
        """One vector, for the nearest schedule that can be written."""

    def decode(self, vectors: Vectors) -> list[Schedule]: ...

    def tidy(self, vectors: Vectors) -> Vectors:
        """The same schedules, each written in the one way that lets vectors be compared."""

    def neighbours(self, vectors: Vectors, rng: np.random.Generator) -> Vectors:
        """Each vector with one small change, for a local search."""


class Slots:
    """A bit for each pump and each hour, or each step of the grid: off, or on at full speed."""

    def __init__(self, problem: Problem, repair: bool) -> None:
        self.problem, self.repair, self.pumps = problem, repair, list(problem.site.limits.pumps)
        end_s = problem.scenario.duration_s
        self.edges_s = [*range(0, end_s, problem.grid_s or HOUR_S), end_s]
        self.shape = (-1, len(self.pumps), len(self.edges_s) - 1)
        self._runs = lru_cache(REMEMBERED)(self._decode_pump)

    def random(self, count: int, rng: np.random.Generator) -> Vectors:
        return rng.random((count, self.shape[1] * self.shape[2])).round()

    def encode(self, schedule: Schedule) -> Vectors:
        middles_s = np.convolve(self.edges_s, [0.5, 0.5], "valid")
        return np.array([schedule.speed(p, t) > 0 for p in self.pumps for t in middles_s], float)

    def decode(self, vectors: Vectors) -> list[Schedule]:
        bits, slots = (vectors > 0.5).tobytes(), self.shape[2]
        rows = (bits[first : first + slots] for first in range(0, len(bits), slots))
        return [Schedule({p: self._runs(p, next(rows)) for p in self.pumps}) for _ in vectors]

    def tidy(self, vectors: Vectors) -> Vectors:
        return vectors

    def neighbours(self, vectors: Vectors, rng: np.random.Generator) -> Vectors:
        """Flip a few bits, mostly at the ends of runs, or let two pumps swap a stretch of time."""
        if self.repair:
            vectors = self._as_repaired(vectors)
        count, (_, pumps, slots) = len(vectors), self.shape
        bits, members = vectors.reshape(self.shape), np.arange(count)
        at_end = (bits != np.roll(bits, 1, axis=2)) | (bits != np.roll(bits, -1, axis=2))
        weights = np.where(at_end, 1, 0.15).reshape(count, -1)
        draws = rng.exponential(size=vectors.shape) / weights
        # Flips alternate between on and off, since to keep the hours pumped is to keep the water.
        ones, zeros = (np.argsort(draws + 1e9 * (vectors == bit), axis=1) for bit in (0, 1))
        flips = np.where(rng.random((count, 1)) < 0.5, [ones, zeros], [zeros, ones])
        flips = flips.transpose(1, 2, 0).reshape(count, -1)[:, :4]
        made = np.arange(flips.shape[1]) < rng.choice([1, 2, 2, 2, 3, 4], (count, 1))
        moved = vectors.copy()
        moved[members[:, None], flips] = np.abs(vectors[members[:, None], flips] - made)

        for member in np.flatnonzero(rng.random(count) < 0.1 * (pumps > 1)):
            pair = rng.permutation(pumps)[:2]
            stretch = slice(*sorted(rng.integers(slots + 1, size=2)))
            moved[member] = vectors[member]
            moved.reshape(self.shape)[member, pair, stretch] = bits[member, pair[::-1], stretch]
        return moved

    def _as_repaired(self, vectors: Vectors) -> Vectors:
        bits, slot_s = np.zeros_like(vectors).reshape(self.shape), self.edges_s[1]
        for rows, schedule in zip(bits, self.decode(vectors), strict=True):
            for row, runs in zip(rows, schedule.runs.values(), strict=True):
                for run in runs:
                    row[run.start_s // slot_s : -(-run.end_s // slot_s)] = 1
        return bits.reshape(vectors.shape)

    def _decode_pump(self, pump: str, bits: bytes) -> tuple[Run, ...]:
        limits = self.problem.site.limits.pumps[pump]
        changes = zip(self.edges_s, b"\0" + bits, bits + b"\0", strict=True)
        edges_s = [time_s for time_s, before, after in changes if before != after]
        if self.repair:
            edges_s = repaired(edges_s, pump, limits, self.problem.scenario)
        return tuple(Run(a, b, limits.max_speed) for a, b in _pairs(edges_s))


class Triggers:
    """For each pump: whether it begins on, when it switches, and the speed of each run.

    There are two switches for each start allowed, which builds the limit in. Switches that meet,
    or that lie beyond the horizon, make fewer starts, unless `exact_starts` holds them apart.
    """

    MOST_STARTS_PER_DAY = 8  # More would only slow the search.
    OVERHANG = 0.1  # Of the horizon, at each end: room in which to park switches.

    def __init__(self, problem: Problem, repair: bool, exact_starts: bool = False) -> None:
        self.problem, self.repair, self.exact = problem, repair, exact_starts
        self.end_s, self.step_s = problem.scenario.duration_s, problem.grid_s or 60
        self.limits = problem.site.limits.pumps
        self.genes: dict[str, tuple[int, slice, slice]] = {}  # The state, times and speeds.
        self.size = 0
        for pump, limits in self.limits.items():
            daily = limits.max_starts_per_day
            daily = daily if exact_starts else min(daily, self.MOST_STARTS_PER_DAY)
            starts = math.ceil(daily * self.end_s / DAY_S)
            times = slice(self.size + 1, self.size + 1 + 2 * starts)
            speeds = (starts + 1) * (limits.min_speed < limits.max_speed)
            self.genes[pump] = self.size, times, slice(times.stop, times.stop + speeds)
            self.size = times.stop + speeds
            if exact_starts and 2 * starts * self._gap_s(pump) > self.end_s:
                raise InputError(
                    f"Pump {pump} has no time for exactly {starts} starts. Lower its"
                    " max_starts_per_day, or use a finer grid or shorter least runs and rests."
                )
        self._runs = lru_cache(REMEMBERED)(self._decode_pump)

    def random(self, count: int, rng: np.random.Generator) -> Vectors:
        return self.tidy(rng.random((count, self.size)))

    def encode(self, schedule: Schedule) -> Vectors:
        vector = np.ones(self.size)
        for pump, (state, times, speeds) in self.genes.items():
            limits, spells = self.limits[pump], schedule.spells(pump)
            edges_s = [time_s for spell in spells for time_s in spell]
            edges_s = repaired(edges_s, pump, limits, self.problem.scenario)
            vector[state] = 0.75 if 0 in edges_s else 0.25
            switches = [t / self.end_s for t in edges_s if 0 < t < self.end_s]
            shares = (np.array(switches) + self.OVERHANG) / (1 + 2 * self.OVERHANG)
            vector[times][: len(shares)] = shares[: len(vector[times])]
            span = [limits.min_speed, limits.max_speed]
            for index, (a, b) in enumerate(_pairs(edges_s)[: len(vector[speeds])]):
                speed = schedule.speed(pump, (a + b) / 2) or limits.max_speed
                vector[speeds][index] = np.interp(speed, span, [0, 1])
        return vector

    def decode(self, vectors: Vectors) -> list[Schedule]:
        columns = []
        for pump, (state, times, speeds) in self.genes.items():
            low, high = self.limits[pump].min_speed, self.limits[pump].max_speed
            rows = zip(
                (vectors[:, state] > 0.5).tolist(),
                map(tuple, self._times_s(pump, np.sort(vectors[:, times])).tolist()),
                map(
                    tuple,
                    (low + (high - low) * vectors[:, speeds]).round(3).clip(low, high).tolist(),
                ),
                strict=True,
            )
            columns.append([self._runs(pump, *row) for row in rows])
        return [
            Schedule(dict(zip(self.genes, runs, strict=True)))
            for runs in zip(*columns, strict=True)
        ]

    def tidy(self, vectors: Vectors) -> Vectors:
        tidy = vectors.copy()
        for _, times, _ in self.genes.values():
            tidy[:, times].sort()
        return tidy

    def neighbours(self, vectors: Vectors, rng: np.random.Generator) -> Vectors:
        """Move one gene, or two by as much: that slides a run, or trades time between two."""
        count = len(vectors)
        members, moved = np.arange(count), vectors.copy()
        least = min(self.step_s / self.end_s, 0.1)
        stride = least * (0.3 / least) ** rng.random(count) * rng.choice([-1, 1], count)
        first, other = rng.integers(self.size, size=(2, count))
        second = np.where(rng.random(count) < 0.3, (first + 1) % self.size, other)
        moved[members, first] += stride
        moved[members, second] += stride * rng.choice([-1, 0, 1], count)
        return moved.clip(0, 1)

    def _gap_s(self, pump: str) -> int:
        least_s = max(self.limits[pump].min_run_s, self.limits[pump].min_rest_s, 1)
        return math.ceil(least_s / self.step_s) * self.step_s

    def _times_s(self, pump: str, shares: Vectors) -> Vectors:
        if self.exact:
            gap_s, count = self._gap_s(pump), shares.shape[1]
            steps = (shares * ((self.end_s - count * gap_s) // self.step_s)).round()
            return np.asarray(steps * self.step_s + gap_s * np.arange(count), int)
        times_s = (shares * (1 + 2 * self.OVERHANG) - self.OVERHANG) * self.end_s
        return ((times_s / self.step_s).round() * self.step_s).clip(0, self.end_s).astype(int)

    def _decode_pump(
        self, pump: str, begins_on: bool, times_s: tuple[int, ...], speeds: tuple[float, ...]
    ) -> tuple[Run, ...]:
        limits = self.limits[pump]
        written_s = (0, *times_s, self.end_s) if begins_on else times_s
        edges_s = [time_s for time_s, same in groupby(written_s) if len([*same]) % 2]
        if self.repair:
            edges_s = repaired(edges_s, pump, limits, self.problem.scenario)
        run_speeds = speeds or (limits.max_speed,) * len(edges_s)
        return tuple(map(Run, edges_s[::2], edges_s[1::2], run_speeds))


def _pairs(edges_s: list[int]) -> list[tuple[int, int]]:
    return list(zip(edges_s[::2], edges_s[1::2], strict=True))
