"""`pumpward demo`: the service and a simulated plant, on a fast clock."""

from typing import TYPE_CHECKING

import click

from pumpward.service.cli.serve import grpc_port_option, http_port_option
from pumpward.service.listening import Listening

if TYPE_CHECKING:
    from pumpward.service.core import Core
    from pumpward.service.cycles import Cycle

_PAUSE_S = 0.2  # For each five minutes of the plant's time.
_COLUMNS = "{:<10} {:>4}  {:<9} {:<17} {:>7} {:>12} {:>14}  {}"
_CHANGES = {"first": "first plan", "kept": "", "later": "changed later on", "next_hour": "changed"}


@click.command()
@grpc_port_option
@http_port_option
def demo(grpc_port: int, http_port: int) -> None:
    """Run the service on WNTR's Net3 and a simulated plant, on a fast clock, until stopped."""
    import logging

    from pumpward.service.logs import log_as_json
    from pumpward.service.server import run_until_stopped

    log_as_json(logging.ERROR)
    click.echo("Starting. The first run compiles its kernels, which takes a minute or two.")
    run_until_stopped(_run(Listening(grpc_port=grpc_port, http_port=http_port)))


async def _run(listening: Listening) -> None:
    import asyncio
    from pathlib import Path
    from tempfile import TemporaryDirectory

    from pumpward.service.client import Client
    from pumpward.service.clock import system_clock
    from pumpward.service.core import Options
    from pumpward.service.demo import STEP, Scada, SetClock, floor, play, write_site
    from pumpward.service.server import running
    from pumpward.twin.plant import Plant

    clock = SetClock(floor(system_clock(), STEP))
    with TemporaryDirectory(prefix="pumpward-demo-") as folder:
        options = Options(write_site(Path(folder)), Path(folder), retention_days=7, clock=clock)
        async with running(options, listening) as service:
            core = service.core
            click.echo(
                "Net3, with power at 0.0244 a kWh until 07:00 and 0.1194 after. The plant's demand"
                " differs from the forecast.\nSavings are against the network's own controls, and"
                " corrected for stored water.\n\n"
                f"  The operator's page: {service.url}\n"
                f"  The API:             {service.address}\n\nCtrl-C stops it.\n"
            )
            with Client(service.address) as client:
                plant = await asyncio.to_thread(Plant, core.loop.site, clock.now)
                scada = Scada(plant, client, clock)
                await asyncio.to_thread(scada.report, plant.read())
                heads = ("Time", "Plan", "Running", "Tanks, % full", "Cost", "Plan's saving")
                click.echo(_COLUMNS.format(*heads, "Saved so far", ""))
                core.cycles.listeners.append(lambda cycle: click.echo(_line(core, cycle)))
                await play(scada, core.cycles, None, _PAUSE_S)


def _line(core: "Core", cycle: "Cycle") -> str:
    from datetime import timedelta

    from pumpward.service.cycles import INTERVAL

    now = core.clock()
    if (plan := cycle.plan) is None:
        return f"{now:%a %H:%M}  No new plan: {cycle.problem}"
    running = " ".join(setpoint.pump for setpoint in core.bulletin().pumps if setpoint.speed)
    levels = " ".join(
        f"{(plan.levels_m[name][0] - tank.min_level_m) / tank.range_m:4.0%}"
        for name, tank in core.loop.site.network.tanks.items()
    )
    so_far = core.savings(now - timedelta(days=800))
    # Over a few hours, the worth of the stored water would swamp the figure.
    saved = _saving(so_far.saving, so_far.baseline_cost) if so_far.covered_s >= 6 * 3600 else ""
    notes = [_CHANGES[plan.change], *plan.faults[:1], cycle.reason * (cycle.reason != INTERVAL)]
    figures = f"{plan.cost:.2f}", _saving(plan.saving, plan.baseline_cost), saved
    note = "; ".join(filter(None, notes))
    return _COLUMNS.format(f"{now:%a %H:%M}", plan.revision, running or "-", levels, *figures, note)


def _saving(saving: float | None, baseline_cost: float | None) -> str:
    if saving is None or baseline_cost is None or baseline_cost <= 0:
        return "-"
    return f"{saving:.2f} ({saving / baseline_cost:.0%})"
