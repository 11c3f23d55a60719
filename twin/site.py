"""A site: a network with its tariff and its limits."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

from pumpward.twin.arrays import Steps
from pumpward.twin.limits import Duties, Limits, PowerCap, Target, Turnover, VolumeCap
from pumpward.twin.network import DAY_S, Network
from pumpward.twin.scenario import Scenario
from pumpward.twin.settings import Settings
from pumpward.twin.tariff import prices_per_kwh


@dataclass(frozen=True, eq=False)
class Site:
    path: Path
    settings: Settings
    network: Network
    limits: Limits
    warnings: tuple[str, ...] = ()

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.settings.timezone)

    @property
    def bypasses(self) -> Mapping[str, str]:
        """The bypass of each scheduled pump that has one."""
        return {name: pump.bypass for name, pump in self.limits.pumps.items() if pump.bypass}

    def day(self) -> Scenario:
        """The network file's first 24 hours, as a day that repeats."""
        tanks, limits = self.limits.tanks.items(), self.limits
        duties = Duties(
            targets=tuple(
                Target(name, DAY_S, tank.target_level_m)
                for name, tank in tanks
                if tank.target_level_m is not None
            ),
            power_caps=tuple(
                PowerCap(name, station.pumps, 0, DAY_S, station.max_power_kw)
                for name, station in limits.stations.items()
                if station.max_power_kw is not None
            ),
            volume_caps=tuple(
                VolumeCap(name, 0, DAY_S, m3) for name, m3 in limits.source_m3_per_day.items()
            ),
            turnovers=tuple(
                Turnover(name, 0, DAY_S, tank.min_turnover_m)
                for name, tank in tanks
                if tank.min_turnover_m
            ),
        )
        prices = prices_per_kwh(self.network, self.settings.tariff, Steps.constant(0), DAY_S)
        return Scenario(DAY_S, prices, duties=duties)
