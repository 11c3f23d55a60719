"""The times on the clock that a table's stamps, hours and numbered periods stand for."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise

from pumpward.twin.series.dates import Stamp, date_order, is_clock, parse_stamp
from pumpward.twin.series.format import SeriesFormat
from pumpward.twin.series.layout import Layout, hour_label, says_end, says_hour, words
from pumpward.twin.series.table import Row


@dataclass(frozen=True)
class Entry:
    """A data row and its times on the clock. `filled` says whether it has any value."""

    row: Row
    text: str
    filled: bool
    time: datetime
    end: datetime | None = None


def read_entries(
    layout: Layout, format: SeriesFormat, zone: tzinfo, filled: Sequence[bool]
) -> tuple[list[Entry], bool]:
    """Each row's times, oldest first, and whether they mark the ends of intervals."""
    texts = _time_texts(layout)
    stamps = [_stamp(layout, row, text) for row, text in zip(layout.rows, texts, strict=True)]
    ends = [_end(layout, row, stamp) for row, stamp in zip(layout.rows, stamps, strict=True)]
    located = [
        (row.line, text, stamp)
        for row, text, *pair in zip(layout.rows, texts, stamps, ends, strict=True)
        for stamp in pair
        if stamp
    ]
    order = date_order(layout.table, located, format.date_order, layout.names[layout.time])
    entries = [
        Entry(row, text, full, stamp.wall(order), end.wall(order) if end else None)
        for row, text, full, stamp, end in zip(
            layout.rows, texts, filled, stamps, ends, strict=True
        )
    ]
    header = layout.names[layout.time if layout.hour is None else layout.hour]
    if _counts_periods(layout):
        return _oldest_first(_count_periods(layout, entries, format, zone)), False
    if format.stamps or any(ends):
        at_end = format.stamps == "end" and not any(ends)
    else:  # AEMO's SETTLEMENTDATE is the end of its interval.
        at_end = says_end(header) or header == "SETTLEMENTDATE"
        at_end |= any(stamp.seconds == 86400 for stamp in stamps)
    return _oldest_first(entries), at_end


def _counts_periods(layout: Layout) -> bool:
    if layout.hour is None:
        return False
    return layout.mostly(layout.hour, lambda cell: (hour_label(cell) or "").isdecimal())


def _time_texts(layout: Layout) -> list[str]:
    texts = [row.cell(layout.time) for row in layout.rows]
    if layout.hour is not None and not _counts_periods(layout):
        hours = (row.cell(layout.hour) for row in layout.rows)
        texts = [
            f"{re.sub('[ T]00:00(:00)?$', '', text)} {hour_label(hour) or hour}"
            for text, hour in zip(texts, hours, strict=True)
        ]
    # In 00:00-01:00 the dash could start an offset, but an offset takes at most two values.
    tail = re.compile(r"( \d\d?(?::\d\d){0,2}) ?- ?(\d\d?(?::\d\d){0,2})$")
    if len({match[2] for text in texts if (match := tail.search(text))}) > 2:
        return [tail.sub(r"\1 - \2", text) for text in texts]
    return texts


def _stamp(layout: Layout, row: Row, text: str) -> Stamp:
    if stamp := parse_stamp(text, serials=True):
        return stamp
    raise layout.table.problem(row.line, f"{text!r} is not a time. Write it as 2026-01-05 07:00.")


def _end(layout: Layout, row: Row, start: Stamp) -> Stamp | None:
    if layout.end is None or not (text := row.cell(layout.end)):
        return start.end
    if is_clock(text) and (clock := parse_stamp(f"2000-01-01 {text}")):
        return replace(clock, days=start.days)
    return _stamp(layout, row, text)


def _oldest_first(entries: list[Entry]) -> list[Entry]:
    """Reverse a file that runs backwards. Days may run backwards while their hours do not."""
    times = [entry.time.replace(tzinfo=None) for entry in entries]
    falls = sum((b < a) - (b > a) for a, b in pairwise(times))
    return entries[::-1] if falls > 0 else entries


def _count_periods(
    layout: Layout, entries: list[Entry], format: SeriesFormat, zone: tzinfo
) -> list[Entry]:
    """Give times to rows that have a date and the number of an hour or a settlement period."""
    assert layout.hour is not None
    numbers = []
    for entry in entries:
        text = entry.row.cell(layout.hour)
        if not (label := hour_label(text) or "").isdecimal():
            raise layout.table.problem(entry.row.line, f"{text!r} is not an hour. Correct it.")
        numbers.append(int(label))
    first, step = _numbering(layout, layout.names[layout.hour], numbers, format)
    per_day = timedelta(days=1) // step
    used = defaultdict(set)
    for entry, number in zip(entries, numbers, strict=True):
        if entry.filled:
            used[entry.time].add(number - first)
    timed = []
    for entry, number in zip(entries, numbers, strict=True):
        midnight = entry.time.replace(tzinfo=entry.time.tzinfo or zone)
        day_s = (midnight + timedelta(days=1)).timestamp() - midnight.timestamp()
        count, index = round(day_s / step.total_seconds()), number - first
        # When clocks change, some markets count on from midnight and others follow the clock.
        last = max(used[entry.time], default=0)
        counts_on = last >= per_day if count > per_day else last < count < per_day
        text = f"{entry.text} {entry.row.cell(layout.hour)}"
        if index >= (count if counts_on else per_day):
            if entry.filled:
                cure = f"that day has {count} periods in {zone}. Set `timezone` to the file's zone."
                raise layout.table.problem(entry.row.line, f"{text!r} does not exist: {cure}")
            continue
        start = entry.time + index * step
        if counts_on:
            elapsed = midnight.timestamp() + index * step.total_seconds()
            start = datetime.fromtimestamp(elapsed, zone)
            start = datetime.fromisoformat(start.isoformat())  # A fixed offset, to add `step` to.
        timed.append(replace(entry, text=text, time=start, end=start + step))
    return timed


def _numbering(
    layout: Layout, header: str, numbers: list[int], format: SeriesFormat
) -> tuple[int, timedelta]:
    """The number of a day's first period, and the periods' length."""
    line, top = layout.rows[0].line, max(numbers)
    hourly = says_hour(header) and top <= 25
    if "settlement" in header.lower() or "sp" in words(header):
        minutes = 30 if top <= 50 else 15
    elif hourly or 23 <= top <= 25:
        minutes = 60
    elif not (minutes := {4: 30, 9: 15, 10: 15, 28: 5}.get(top // 10 if top != 50 else 4, 0)):
        cure = "Export whole days, or give each row its time."
        raise layout.table.problem(
            line, f"periods run to {top}, so their length is unknown. {cure}"
        )
    if min(numbers) == 0:
        first = 0
    elif format.stamps and minutes == 60:
        first = int(format.stamps == "end")
    elif top >= 24 or says_end(header) or not hourly:
        first = 1
    else:
        cure = "Set `stamps` to start or end."
        message = f"hour {numbers[0]} could start or end at {numbers[0]:02}:00. {cure}"
        raise layout.table.problem(line, message)
    return first, timedelta(minutes=minutes)
