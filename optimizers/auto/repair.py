"""Brings a first schedule within the grid and the limits on starts, runs and rests."""

import numpy as np

from pumpward.optimizers.reduced.runs import RunLimits, Runs, breach, obey, paint


def repair(runs: Runs, limits: RunLimits) -> Runs:
    """Drop the shortest runs and gaps one by one, and give their time to the nearest toggle."""
    runs = runs.copy()
    for pump in range(len(runs.counts)):
        spells = runs.toggles_s[pump, : runs.counts[pump]] / limits.grid_s
        runs.counts[pump] = 0
        for start_s, end_s in spells.round().astype(int).reshape(-1, 2) * limits.grid_s:
            paint(runs, pump, start_s, min(end_s, limits.end_s), True)
        obey(runs, limits, pump)
        while broken := breach(runs, limits, pump)[0]:
            edges_s = np.r_[0, runs.toggles_s[pump, : runs.counts[pump]], limits.end_s]
            pieces = np.argsort(np.diff(edges_s), kind="stable")
            trials = (_without(runs, limits, pump, piece) for piece in pieces)
            better = next((t for t in trials if breach(t, limits, pump)[0] < broken), None)
            if better is None:
                break
            runs = better
    return runs


def _without(runs: Runs, limits: RunLimits, pump: int, piece: int) -> Runs:
    runs, was_on = runs.copy(), bool(piece % 2)
    start_s, end_s = np.r_[0, runs.toggles_s[pump, : runs.counts[pump]], limits.end_s][
        piece : piece + 2
    ]
    paint(runs, pump, start_s, end_s, not was_on)
    others_s = [t for t in runs.toggles_s[pump, : runs.counts[pump]] if 0 < t < limits.end_s]
    if others_s:
        near_s = min(others_s, key=lambda time_s: abs(2 * time_s - start_s - end_s))
        far_s = np.clip(
            near_s + (end_s - start_s) * (1 if near_s <= start_s else -1), 0, limits.end_s
        )
        paint(runs, pump, min(near_s, far_s), max(near_s, far_s), was_on)
    obey(runs, limits, pump)
    return runs
