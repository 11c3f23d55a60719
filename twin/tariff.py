"""What electricity costs, for each pump, over a stretch of time."""

from datetime import time

import numpy as np
from pydantic import Field

from pumpward.twin.arrays import Steps
from pumpward.twin.config import Strict
from pumpward.twin.network import DAY_S, Network


class Band(Strict):
    start: time = Field(alias="from")
    price: float


class TariffSettings(Strict):
    bands: tuple[Band, ...] = ()


def prices_per_kwh(
    network: Network, tariff: TariffSettings, clock_offset_s: Steps, duration_s: int
) -> Steps:
    """A row of prices, one for each pump, from the bands or else from the network file."""
    times_s = np.arange(0, duration_s, 60)
    network_time_s = times_s + clock_offset_s.at(times_s).astype(int)
    if tariff.bands:
        bands = sorted(tariff.bands, key=lambda band: band.start)
        starts_s = [band.start.hour * 3600 + band.start.minute * 60 for band in bands]
        clock_s = (network_time_s + network.times.start_clock_s) % DAY_S
        price = np.array([b.price for b in bands])[np.searchsorted(starts_s, clock_s, "right") - 1]
        return Steps.of(times_s, np.repeat(price[:, None], len(network.pumps), axis=1))
    columns = [
        pump.price_per_kwh * network.multiplier(pump.price_pattern, network_time_s)
        for pump in network.pumps.values()
    ]
    return Steps.of(times_s, np.reshape(columns, (len(columns), len(times_s))).T)
