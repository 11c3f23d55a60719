"""The [TIMES] section."""

from pumpward.twin.inp.draft import Draft
from pumpward.twin.inp.findings import LineError
from pumpward.twin.inp.numbers import clock, hours, span
from pumpward.twin.inp.sections import choose, keyword

_NAMES = ("DURAtion", "HYDRaulic", "QUALity", "RULE", "PATTern", "REPOrt", "STARt")
_UNUSED = ("STATistic", "MINImum")
_HOUR_S = 3600


def read_times(draft: Draft) -> None:
    times_s: dict[str, int] = {}
    for number, words, _ in draft.sections["TIMES"]:
        with draft.findings.at(number):
            if not keyword(words[0], _UNUSED):
                name, value = _entry(words)
                times_s[name] = int(_HOUR_S * hours(value) + 0.5)

    # WNTR's defaults are not EPANET's, so write out the steps that EPANET arrives at.
    pattern_s = times_s["PATTERN TIMESTEP"] = times_s.get("PATTERN TIMESTEP") or _HOUR_S
    report_s = times_s["REPORT TIMESTEP"] = times_s.get("REPORT TIMESTEP", _HOUR_S) or pattern_s
    step_s = min(times_s.get("HYDRAULIC TIMESTEP") or _HOUR_S, pattern_s, report_s)
    times_s["HYDRAULIC TIMESTEP"] = step_s
    times_s["RULE TIMESTEP"] = min(times_s.get("RULE TIMESTEP") or step_s // 10, step_s)
    for name, seconds in times_s.items():
        draft.write("TIMES", name, clock(seconds) if name == "START CLOCKTIME" else span(seconds))


def _entry(words: list[str]) -> tuple[str, list[str]]:
    """A line's full name, and the words of its time."""
    name = choose(words[0], _NAMES, "a time setting")
    start = next((i for i, word in enumerate(words) if not word[0].isalpha()), None)
    if start is None:
        raise LineError(f"{' '.join(words)!r} has no time. Add one such as 1:30.")
    if name == "START":
        name += " CLOCKTIME"
    elif name in ("PATTERN", "REPORT"):
        name += " " + choose(words[1], ("TIMEstep", "STARt"), f"a {name.lower()} time")
    elif name != "DURATION":
        name += " TIMESTEP"
    return name, words[start:]
