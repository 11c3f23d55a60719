"""The service and a simulated plant that talk over gRPC, on a clock that the plant turns."""

import asyncio
import importlib.util
import shutil
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pumpward.service.client import Client, reading
from pumpward.service.cycles import INTERVAL, Cycles
from pumpward.twin.live.readings import Reading
from pumpward.twin.plant import Plant

STEP = timedelta(minutes=5)

_SITE = """\
network = "Net3.inp"

[tariff]
bands = [{ from = "00:00", price = 0.0244 }, { from = "07:00", price = 0.1194 }]

[pumps.335]
bypass = "330"

[loop]
interval_minutes = 60
seconds = 1
"""


@dataclass
class SetClock:
    """It stands still until it is set, so the demo is the same on a slow machine."""

    now: datetime

    def __call__(self) -> datetime:
        return self.now


def write_site(folder: Path) -> Path:
    """WNTR's Net3, with cheap power from midnight to seven."""
    wntr = importlib.util.find_spec("wntr")  # Importing it would take seconds.
    assert wntr and wntr.origin
    shutil.copy(Path(wntr.origin).parent / "library" / "networks" / "Net3.inp", folder)
    (folder / "net3.toml").write_text(_SITE, "utf-8")
    return folder / "net3.toml"


class Scada:
    """A plant's control system: it reports readings and obeys setpoints, and knows only the API."""

    def __init__(self, plant: Plant, client: Client, clock: SetClock) -> None:
        self.plant, self._client, self._clock = plant, client, clock

    def report(self, readings: list[Reading]) -> None:
        self._clock.now = self.plant.now
        self._client.report(reading(r.element, r.quantity, r.value, r.time) for r in readings)

    def step(self) -> None:
        """Run on to the next readings, or to the next change of a setpoint."""
        with closing(self._client.watch_setpoints()) as stream:
            setpoints = next(stream)
        speeds = {pump.pump: pump.speed for pump in setpoints.pumps}
        self.plant.command(speeds, setpoints.expire_time.ToDatetime(UTC))
        now = self.plant.now
        changes = [p.next_time.ToDatetime(UTC) for p in setpoints.pumps if p.HasField("next_time")]
        self.report(self.plant.advance(min([floor(now, STEP) + STEP, *changes])))


def floor(moment: datetime, step: timedelta) -> datetime:
    return moment - (moment - datetime.fromtimestamp(0, UTC)) % step


async def play(scada: Scada, cycles: Cycles, until: datetime | None, pause_s: float) -> None:
    """Turn the clock, which waits while the service plans."""
    while until is None or scada.plant.now < until:
        if cycles.is_due(scada.plant.now):
            cycles.ask(INTERVAL)
        cycles.ask_if_needed(scada.plant.now)
        while cycles.busy:
            await asyncio.sleep(0.02)
        await asyncio.to_thread(scada.step)
        await asyncio.sleep(pause_s)
