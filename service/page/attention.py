"""What needs the operator's attention, and how urgently."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

from pumpward.service.loop import Concern, PublishedPlan, TwinValue
from pumpward.service.page.units import shown_units
from pumpward.twin.live.readings import Quantity
from pumpward.twin.live.sensors import Health
from pumpward.twin.margins import Limit
from pumpward.twin.site import Site

_ALARMS = {
    "setpoints_expired",
    "pump_not_following",
    "store_failing",
    "level_low",
    "pressure_low",
}
_HARMLESS_TO_SUPPLY = {Limit.TARGET, Limit.TURNOVER, Limit.STARTS, Limit.MIN_RUN, Limit.MIN_REST}
_BELIEVED = (Health.GOOD, Health.UNCERTAIN)
_LEVEL_NOISE_M = 0.02


def ranked(concerns: Iterable[Concern], plan: PublishedPlan | None) -> list[dict[str, Any]]:
    """Alarms, which put supply or control at risk, come before warnings."""
    margins = plan.margins if plan else ()
    grave = [m.description for m in margins if m.broken and m.limit not in _HARMLESS_TO_SUPPLY]

    def is_alarm(concern: Concern) -> bool:
        if concern.code == "limit_broken":
            return any(description in concern.message for description in grave)
        return concern.code in _ALARMS

    rows = [{**asdict(c), "severity": "alarm" if is_alarm(c) else "warning"} for c in concerns]
    return sorted(rows, key=lambda row: row["severity"] != "alarm")


def low_readings(site: Site, values: Iterable[TwinValue]) -> Iterator[Concern]:
    """The loop judges its plans, but all is not well while a gauge is below its limit."""
    units, least_m = shown_units(site.network.units), _least_pressures_m(site)
    for value in (v for v in values if v.measured and v.health in _BELIEVED):
        name, unit = value.element, units[value.quantity]
        if value.quantity == Quantity.LEVEL:
            reserve_m = site.limits.tanks[name].reserve_m
            if value.value < reserve_m - _LEVEL_NOISE_M:
                limit = f"{unit.of(reserve_m):.2f} {unit.name}"
                advice = "Check that its pumps run, and look for a burst."
                message = f"Tank {name} is below its reserve of {limit}."
                yield Concern("level_low", name, message, advice)
        elif (
            value.quantity == Quantity.PRESSURE and name in least_m and value.value < least_m[name]
        ):
            limit = f"{unit.of(least_m[name]):.1f} {unit.name}"
            advice = "Look for a burst or a shut valve, and check the gauge."
            message = f"Pressure at {name} is below its limit of {limit}."
            yield Concern("pressure_low", name, message, advice)


def _least_pressures_m(site: Site) -> dict[str, float]:
    """Of the junctions where the limit applies, which a pump's suction side is not among."""
    demands, limits = site.network.demands, site.limits
    drawing = set(demands.junction[demands.base_m3_per_s > 0].tolist())
    pairs = zip(site.network.junctions, limits.min_pressure_m.tolist(), strict=True)
    return {
        name: least_m
        for place, (name, least_m) in enumerate(pairs)
        if place in drawing or name in limits.always_watched
    }
