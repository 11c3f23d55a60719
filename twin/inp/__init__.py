"""EPANET input files, as utilities save them."""

from dataclasses import dataclass
from pathlib import Path

from pumpward.twin.errors import InputError
from pumpward.twin.text import read_text


@dataclass(frozen=True)
class Inp:
    path: Path
    text: str
    names: dict[str, str]
    warnings: tuple[str, ...]
    flow_units: str

    def explain(self, report: str) -> InputError:
        errors = [line.strip() for line in report.splitlines() if "Error" in line]
        return InputError(*(f"{self.path}: {error}" for error in errors))

    def text_for_wntr(self) -> tuple[str, tuple[str, ...]]:
        return self.text, ()


def read_inp(path: Path) -> Inp:
    text = read_text(path)
    rows = (line.upper().split() for line in text.split("\n"))
    units = next((row[1] for row in rows if len(row) > 1 and row[0] == "UNITS"), "GPM")
    return Inp(path, text, {}, (), units)
