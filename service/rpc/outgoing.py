"""Turns the service's own types into the API's messages."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from pumpward.service.broadcast import Bulletin
from pumpward.service.loop import Override, PublishedPlan, Savings, TwinValue
from pumpward.service.rpc.incoming import VALUE_FIELDS
from pumpward.service.store.tables import AuditEvent
from pumpward.twin.live.readings import Rejection
from pumpward.v1 import pumpward_pb2 as pb

if TYPE_CHECKING:
    from pumpward.optimizers.station.dispatch import Dispatch

_ACCEPTED = pb.ReadingResult(accepted=True)
_RENAMED = {"start": "start_time", "end": "end_time"}


def _fields(source: object, names: str) -> dict[str, Any]:
    """Attributes that a message takes as they are. Protobuf converts times, and skips None."""
    return {_RENAMED.get(name, name): getattr(source, name) for name in names.split()}


def results(rejections: Iterable[Rejection | None]) -> list[pb.ReadingResult]:
    return [
        pb.ReadingResult(code=r.code, message=r.message) if r else _ACCEPTED for r in rejections
    ]


def setpoints(bulletin: Bulletin, now: datetime) -> pb.Setpoints:
    fields = _fields(bulletin, "revision expire_time") | {"create_time": now}
    return pb.Setpoints(
        **fields,
        status=f"SETPOINT_STATUS_{bulletin.status.name}",
        pumps=[
            pb.Setpoint(**_fields(pump, "pump speed next_time next_speed overridden"))
            for pump in bulletin.pumps
        ],
        concerns=_concerns(bulletin),
    )


def _concerns(source: Bulletin | PublishedPlan) -> list[pb.Concern]:
    return [pb.Concern(**_fields(c, "code element message advice")) for c in source.concerns]


def plan(source: PublishedPlan) -> pb.Plan:
    fields = _fields(
        source,
        "revision start end expire_time feasible pumps powers_kw cost energy_cost corrected_cost"
        " baseline_cost saving no_baseline_reason least_cost_estimate energy_kwh peak_kw"
        " starts_left",
    )
    fields["step"] = timedelta(seconds=source.step_s)
    return pb.Plan(
        **fields,
        change=f"PLAN_CHANGE_{source.change.name}",
        runs=[
            pb.Run(**_fields(run, "pump start end speed cost dear reason limit element"))
            for run in source.runs
        ],
        tanks=[
            pb.TankPrediction(tank=tank, levels_m=levels_m, cushion_m=source.cushions_m.get(tank))
            for tank, levels_m in source.levels_m.items()
        ],
        prices=reversed(list(_prices_backwards(source))),
        margins=[
            pb.Margin(**_fields(margin, "limit element value unit time broken description"))
            for margin in source.margins
        ],
        concerns=_concerns(source),
    )


def _prices_backwards(source: PublishedPlan) -> Iterator[pb.Price]:
    ends: dict[str, datetime] = {}
    for price in reversed(source.prices):
        fields = _fields(price, "meter start price_per_kwh fallback")
        yield pb.Price(**fields | {"end_time": ends.get(price.meter, source.end)})
        ends[price.meter] = price.start


def estimate(value: TwinValue, now: datetime) -> pb.Estimate:
    fields = _fields(value, "element time measured") | {value.quantity: value.value}
    fields["age"] = max(now - value.time, timedelta())
    return pb.Estimate(**fields, health=f"SENSOR_HEALTH_{value.health.name}")


def override(source: Override) -> pb.Override:
    fields = _fields(source, "id element start end author reason")
    if source.kind in VALUE_FIELDS:
        fields[VALUE_FIELDS[source.kind]] = source.value
    return pb.Override(**fields, kind=f"OVERRIDE_KIND_{source.kind.name}")


def savings(source: Savings) -> pb.GetSavingsResponse:
    fields = _fields(
        source, "start end cost corrected_cost baseline_cost saving no_baseline_reason energy_kwh"
    )
    return pb.GetSavingsResponse(**fields | {"covered": timedelta(seconds=source.covered_s)})


def dispatch(source: "Dispatch") -> pb.DispatchStationResponse:
    return pb.DispatchStationResponse(
        **_fields(source, "feasible flow_m3_per_s head_m power_kw"),
        pumps=[
            pb.PumpDuty(pump=p.name, **_fields(p, "speed_rpm flow_m3_per_s efficiency power_kw"))
            for p in source.pumps
        ],
    )


def audit_event(source: AuditEvent) -> pb.AuditEvent:
    return pb.AuditEvent(**_fields(source, "time caller action detail"))
