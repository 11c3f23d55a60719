"""Turns OPC UA's values into readings, and setpoints into OPC UA's values."""

import math
from collections.abc import Mapping, Sequence

from asyncua import ua

from pumpward.service.bridge.tags import ReadingTag, SetpointTag
from pumpward.twin.live.pumps import differs
from pumpward.twin.live.readings import Quality

_Type = ua.VariantType
_SIGNED = {_Type.SByte: 8, _Type.Int16: 16, _Type.Int32: 32, _Type.Int64: 64}
_UNSIGNED = {_Type.Byte: 8, _Type.UInt16: 16, _Type.UInt32: 32, _Type.UInt64: 64}
_INTEGERS = {kind: range(-(2 ** (bits - 1)), 2 ** (bits - 1)) for kind, bits in _SIGNED.items()}
_INTEGERS |= {kind: range(2**bits) for kind, bits in _UNSIGNED.items()}
WRITABLE_TYPES = {_Type.Boolean, _Type.Float, _Type.Double, *_INTEGERS}
# OPC UA calls these uncertain, but the value is an old one, and must not pass for a new one.
_HELD = {"UncertainLastUsableValue", "UncertainNoCommunicationLastUsableValue"}
_CODE_BITS = 0xFFFF0000  # The rest are flags, such as "at its limit".
_BEATS = 100  # So that the count fits any integer.


class TagError(Exception):
    """A node cannot be used as the tags file says."""


def status_name(status: ua.StatusCode) -> str:
    return str(ua.StatusCode(ua.UInt32(status.value & _CODE_BITS)).name)


def raw_value(data: ua.DataValue) -> object:
    return data.Value.Value if data.Value else None


def fault(data: ua.DataValue) -> str:
    """Why the value is of no use. Empty if it can be used."""
    status, raw = data.StatusCode or ua.StatusCode(), raw_value(data)
    if status.is_bad() or status_name(status) in _HELD:
        return f"the server says {status_name(status)}"
    if not isinstance(raw, int | float) or not math.isfinite(raw):
        return "it does not hold one number or Boolean"
    return ""


def scaled(tag: ReadingTag, data: ua.DataValue) -> tuple[float, Quality]:
    """The value in Pumpward's unit. A bad one is 0, which the service does not use."""
    raw = raw_value(data)
    if fault(data) or not isinstance(raw, int | float):
        return 0.0, Quality.BAD
    value = raw * tag.scale + tag.offset
    if tag.zero_below is not None and value < tag.zero_below:
        value = 0.0
    is_good = data.StatusCode is None or data.StatusCode.is_good()
    return value, Quality.GOOD if is_good else Quality.UNCERTAIN


def commands(
    tags: Sequence[SetpointTag], speeds: Mapping[str, float], kinds: Mapping[str, ua.VariantType]
) -> dict[str, ua.Variant]:
    """What to write to each node. A pump with only a Boolean has one speed: that of "true"."""
    with_speed = {tag.pump for tag in tags if kinds[tag.node] != _Type.Boolean}
    for tag in tags:
        speed = speeds[tag.pump]
        if speed and tag.pump not in with_speed and differs(speed, tag.scale + tag.offset):
            cure = "Add a setpoint for its speed, or fix its speed in the site file."
            raise TagError(f"{tag.node}: a Boolean cannot run {tag.pump} at {speed:.2f}. {cure}")
    return {tag.node: command(tag, speeds[tag.pump], kinds[tag.node]) for tag in tags}


def command(tag: SetpointTag, speed: float, kind: ua.VariantType) -> ua.Variant:
    """A speed as the node holds it. A Boolean node says whether to run."""
    if kind == _Type.Boolean:
        return ua.Variant(speed > 0, kind)
    raw = (speed - tag.offset) / tag.scale
    if kind not in _INTEGERS:
        return ua.Variant(raw, kind)
    whole = round(raw)
    held = whole * tag.scale + tag.offset
    if whole not in _INTEGERS[kind] or (differs(held, speed) if speed else abs(held) > 0.01):
        raise TagError(f"{tag.node}: its {kind.name} cannot hold speed {speed:g}. Check the scale.")
    return ua.Variant(whole, kind)


def beat(count: int, kind: ua.VariantType) -> ua.Variant:
    """A value that differs from the one before."""
    if kind == _Type.Boolean:
        return ua.Variant(count % 2 == 0, kind)
    number = count % _BEATS + 1
    return ua.Variant(number if kind in _INTEGERS else float(number), kind)
