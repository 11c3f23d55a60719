"""The options that `pareto` and `compare` share."""

from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pumpward.service.cli.day_options import date_option, open_day, rules_option, site_argument
from pumpward.service.cli.output import json_option
from pumpward.twin.errors import InputError

if TYPE_CHECKING:
    from pumpward.optimizers.problem import Problem
    from pumpward.optimizers.search import Budget


def study_options(command: Callable[..., None]) -> Any:
    for option in (
        json_option,
        date_option,
        rules_option,
        click.option(
            "--grid-minutes",
            type=click.IntRange(1, 1440),
            help="Switch pumps only on multiples of this.",
        ),
        click.option("--seed", type=click.IntRange(min=0), default=0, help="The first seed."),
        click.option("--evaluations", type=click.IntRange(min=1), help="A budget of schedules."),
        click.option("--seconds", type=float, help="A budget of time."),
        site_argument,
    ):
        command = option(command)
    return command


def read_problem(path: Path, on: date | None, rules: str, grid_minutes: int | None) -> "Problem":
    from pumpward.optimizers.problem import Problem
    from pumpward.twin.margins import RULES

    if grid_minutes and 1440 % grid_minutes:
        raise InputError("--grid-minutes must divide a day evenly, as 15, 30 and 60 do.")
    site, scenario = open_day(path, on)
    if not scenario.prices_per_kwh.values.any():
        raise InputError(f"{path}: there are no prices for this day. Add `bands` to [tariff].")
    return Problem(site, scenario, RULES[rules], grid_minutes and 60 * grid_minutes)


def read_budget(seconds: float | None, evaluations: int | None) -> "Budget":
    from pumpward.optimizers.search import Budget

    if seconds is not None and evaluations is not None:
        raise InputError("Give --seconds or --evaluations, not both.")
    if seconds is not None and not 0 < seconds < float("inf"):
        raise InputError(f"--seconds is {seconds:g}. Give a number above 0.")
    return Budget(seconds, evaluations)


def read_options(pairs: Iterable[str]) -> dict[str, str]:
    options = {}
    for pair in pairs:
        key, _, value = map(str.strip, pair.partition("="))
        if not key or not value:
            raise InputError(f"The option {pair!r} needs the form key=value, as in population=40.")
        options[key] = value
    return options
