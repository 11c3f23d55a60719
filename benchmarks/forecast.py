"""Measure the demand forecast on ten real districts, from past data only."""

import argparse
import time
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from pumpward.twin.forecast import History, forecast
from pumpward.twin.series import SeriesFormat, read_flows

ZONE = ZoneInfo("Europe/Rome")
LEADS = [1, 6, 24, 48]


def midnight_s(day):
    return datetime(day.year, day.month, day.day, tzinfo=ZONE).timestamp()


def hindcast(district, days, memory_hours=None):
    """Errors by day and lead, in L/s, of the forecast and of last week's flows; stated errors."""
    start_s, flows = district.starts_s[0], district.values
    padded = np.append(flows, np.full(48, np.nan))
    # There is no network here, so the prior is flat, at the mean of the first thousand values.
    level = flows[np.isfinite(flows)][:1000].mean()
    ours, naive, stated = [], [], []
    for day in days:
        now, week_ago = (
            round((midnight_s(day - timedelta(back)) - start_s) / 3600) for back in (0, 7)
        )
        first = 0 if memory_hours is None else max(now - memory_hours, 0)
        history = History(start_s + 3600 * first, flows[first:now])
        result = forecast(history, midnight_s(day), 48, ZONE, lambda t: np.full(len(t), level))
        ours.append(result.flows_m3_per_s - padded[now : now + 48])
        naive.append(padded[week_ago : week_ago + 48] - padded[now : now + 48])
        stated.append(result.volume_error_m3 / 3600)
    return 1000 * np.array([ours, naive, stated])


def day_errors(results):
    """Mean absolute errors of the first 24 hours, over the hours that both methods forecast."""
    ours, naive = np.abs(results[:, 0, :, :24]), np.abs(results[:, 1, :, :24])
    return np.nanmean(ours + 0 * naive, axis=(1, 2)), np.nanmean(naive, axis=(1, 2))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared"))
    parser.add_argument("--year", type=int, default=2022, choices=[2021, 2022])
    parser.add_argument("--history-days", type=int, help="forget all that is older")
    options = parser.parse_args()
    districts = read_flows(options.data / "series/district_inflows.csv", SeriesFormat(), ZONE)
    first, last = {
        2021: (date(2021, 4, 1), date(2021, 12, 30)),
        2022: (date(2022, 1, 1), date(2022, 10, 30)),
    }[options.year]
    days = [first + timedelta(i) for i in range((last - first).days + 1)]
    memory_hours = None if options.history_days is None else 24 * options.history_days

    started = time.process_time()
    results = np.array([hindcast(district, days, memory_hours) for district in districts])
    call_ms = 1000 * (time.process_time() - started) / len(days) / len(districts)

    ours, naive = day_errors(results)
    print(f"Mean absolute error in L/s, 24 hours from each midnight, {first} to {last}")
    print(f"{'':14}{'forecast':>10}{'last week':>11}{'gain':>8}")
    names = [*(district.name for district in districts), "mean"]
    for name, a, b in zip(names, [*ours, ours.mean()], [*naive, naive.mean()], strict=True):
        print(f"{name:14}{a:10.3f}{b:11.3f}{1 - a / b:8.1%}")
    if (contest := date(2022, 7, 25)) in days:
        errors = np.abs(results[:, 0, days.index(contest), :24])
        print(f"{contest}: {np.nanmean(errors, axis=1).mean():.3f} L/s")
    for lead in LEADS:
        scores = results[:, 0, :, :lead].sum(axis=2) / results[:, 2, :, lead - 1]
        scores = scores[np.isfinite(scores)]
        print(
            f"Volume over {lead:2} h: within one stated error {np.mean(abs(scores) <= 1):.0%}, "
            f"two {np.mean(abs(scores) <= 2):.0%}, short by more {np.mean(scores < -2):.1%}"
        )
    print(f"{call_ms:.1f} ms of processor time a forecast")


if __name__ == "__main__":
    main()
