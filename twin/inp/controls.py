"""Initial statuses and simple controls."""

import re

from pumpward.twin.inp.draft import Draft
from pumpward.twin.inp.findings import LineError
from pumpward.twin.inp.numbers import clock, hours, span
from pumpward.twin.inp.sections import Line, choose, keyword

_FORMS = (
    "Write: LINK id status IF NODE id ABOVE (or BELOW) value, "
    "or LINK id status AT TIME (or CLOCKTIME) time."
)


def action(draft: Draft, link: str, word: str) -> str:
    """What a link is set to: OPEN, CLOSED or a number."""
    kind = draft.kind("link", link)
    if kind == "CV":
        raise LineError(f"{link!r} has a check valve, so it cannot be set. Remove this line.")
    if state := keyword(word, ("OPEN", "CLOSEd")):
        return state
    if kind == "GPV" or word[0].isalpha():
        others = "" if kind in ("GPV", "pipe") else ", or a number"
        raise LineError(f"{link!r} cannot be set to {word!r}. Write OPEN or CLOSED{others}.")
    if kind in ("pipe", "pump"):
        return draft.positive(word, "setting", or_zero=True)
    return draft.setting(link, word)


def moment(words: list[str]) -> str:
    """A control's or a rule's time, spelled so that EPANET cuts it to the same second."""
    value = hours(words)
    text = span(round(value * 3600))
    return text if int(hours([text]) * 3600) == int(value * 3600) else f"{value:.17f}"


def status(draft: Draft, line: Line) -> None:
    *links, word = draft.fields(line, "link [last-link] status")
    for link in links if len(links) == 1 else _link_range(draft, *links):
        kind = draft.kind("link", link)
        if keyword(word, ["ACTIVE"]):  # As a valve starts anyway; EPANET 2.2 lacks the word.
            continue
        value = action(draft, link, word)
        if kind == "pipe" and not value.isalpha():
            draft.findings.warn("a number as a pipe's status is ignored. Write OPEN or CLOSED.")
            continue
        draft.write("STATUS", draft.id("link", link), value)
        if kind == "pump" and not value.isalpha() and not float(value):
            draft.write("STATUS", draft.id("link", link), "CLOSED", only="wntr")


def _link_range(draft: Draft, first: str, last: str) -> list[str]:
    def leading_number(name: str) -> int:
        return int(re.split(r"\D", name[:18])[0] or 0)

    links = [name for name, link in draft.elements["link"].items() if link.kind != "CV"]
    low, high = leading_number(first), leading_number(last)
    if low and high:
        links = [name for name in links if low <= leading_number(name) <= high]
    else:
        links = [name for name in links if first <= name <= last]
    draft.findings.warn(f"this sets every link from {first!r} to {last!r}: {len(links)} in all.")
    return links


def control(draft: Draft, line: Line) -> None:
    words = line.words
    if words[-1].upper() == "DISABLED":
        draft.findings.warn("a DISABLED control (EPANET 2.3) is left out.")
        return
    if words[-1].upper() == "ENABLED":
        words = words[:-1]
    trigger = keyword(words[4], ("TIME", "CLOCKTIME")) if len(words) > 5 else None
    if not trigger and len(words) < 8:
        raise LineError(f"the control is incomplete. {_FORMS}")
    value = action(draft, words[1], words[2])
    kind = draft.kind("link", words[1])
    if not value.isalpha() and (kind == "pipe" or (kind == "pump" and not float(value))):
        value = "OPEN" if float(value) else "CLOSED"
    start = ("LINK", draft.id("link", words[1]), value)

    if trigger == "TIME":
        draft.write("CONTROLS", *start, "AT TIME", moment(words[5:]))
    elif trigger:
        draft.write("CONTROLS", *start, "AT CLOCKTIME", _time_of_day(words[5:]))
    else:
        node = draft.kind("node", words[5])
        side = {"<": "BELOW", ">": "ABOVE"}.get(words[6], words[6])
        side = choose(side, ("ABOVE", "BELOW"), "a control's comparison")
        limit = draft.number(words[7], draft.pressure_scale if node == "junction" else 1.0)
        condition = ("IF NODE", draft.id("node", words[5]), side, limit)
        draft.write("CONTROLS", *start, *condition, only="epanet" if node == "reservoir" else None)
        if node == "reservoir":
            with draft.wntr_findings.at(line.number):
                draft.wntr_findings.warn("WNTR's model lacks this control, on a reservoir's level.")


def _time_of_day(words: list[str]) -> str:
    # WNTR takes no decimal hours here. Keeping the user's form keeps EPANET's rounding.
    seconds = round(hours(words) * 3600)
    return clock(seconds) if words[-1].upper().endswith("M") else span(seconds % 86_400)
