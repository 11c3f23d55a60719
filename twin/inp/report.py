"""The errors in EPANET's report, traced back to the user's lines."""

import re
from collections.abc import Iterator, Mapping, Sequence

from pumpward.twin.inp.findings import NO_LINE
from pumpward.twin.inp.sections import LINKS, NODES

_ERROR = re.compile(r"(?:Input )?Error (\d+):?\s*(?:Error \1:\s*)?(.*)")
_SUMMARY = 200  # "One or more errors in input file."
_SECTIONS = {"node": NODES, "link": LINKS, "pump": ("PUMPS",), "curve": ("CURVES",)}
_CURES = {
    110: "Look for a part of the network that closed links cut off from every source.",
    208: "Set the required pressure at least 0.1 above the minimum.",
    219: "Put a short pipe between the valve and the tank or reservoir.",
    220: "Put a short pipe between the two valves.",
    225: "The volume curve must cover the tank's lowest and highest levels.",
    227: "Along a pump's curve, head must fall as flow rises.",
    230: "List the curve's points in rising order.",
}


def trace_errors(
    report: str, text: str, sources: Sequence[int], names: Mapping[str, str]
) -> Iterator[tuple[int, str]]:
    """Each error's line in the user's file, and its message. `sources` map `text` to that file."""
    rows: list[tuple[str, list[str], int]] = []
    section = ""
    for row, source in zip(text.split("\n"), sources, strict=False):
        section = row.strip("[]") if row.startswith("[") else section
        rows.append((section, row.partition(";")[0].split(), source))

    lines = [line.strip() for line in report.split("\n")]
    for line, following in zip(lines, [*lines[1:], ""], strict=True):
        if not (error := _ERROR.match(line)) or int(error[1]) == _SUMMARY:
            continue
        words = error[2].rstrip(":.").split()
        if line.endswith(":"):  # The line at fault comes next.
            quoted = following.partition(";")[0].split()
            found = (source for _, row, source in rows if row == quoted)
        else:  # It may end with an element, as in "for pump P1".
            family, name = ["", "", *words][-2:]
            sections = _SECTIONS.get(family.lower(), ())
            found = (source for at, row, source in rows if at in sections and row[:1] == [name])
        reason = " ".join(names.get(word, word) for word in words)
        cure = _CURES.get(int(error[1]), "Correct it, or check the file in EPANET.")
        yield next(found, NO_LINE), f"{reason} (EPANET's error {error[1]}). {cure}"
