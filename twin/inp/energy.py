"""The [ENERGY] section."""

from pumpward.twin.inp.draft import Draft
from pumpward.twin.inp.findings import LineError
from pumpward.twin.inp.sections import choose, keyword

_PROPERTIES = ("PRICE", "PATTern", "EFFIciency")


def read_energy(draft: Draft) -> None:
    values = {"GLOBAL EFFICIENCY": "75"}  # EPANET's default, which WNTR lacks.
    for number, words, _ in draft.sections["ENERGY"]:
        with draft.findings.at(number):
            values.update(_entry(draft, words))
    # A pump's price of 0 means the global price to EPANET, but free energy to WNTR.
    unset = {name for name, value in values.items() if name.endswith(" PRICE") and not float(value)}
    values = {name: value for name, value in values.items() if name not in unset}
    for name, value in values.items():
        draft.write("ENERGY", name, value)


def _entry(draft: Draft, words: list[str]) -> dict[str, str]:
    subject = choose(words[0], ("GLOBal", "PUMP", "DEMANd"), "an energy setting")
    if len(words) < (4 if subject == "PUMP" else 3):
        if keyword(words[-1], ["PATTern"]):  # Some editors write this for "no pattern".
            return {}
        raise LineError(f"{' '.join(words)!r} is incomplete. Add its value.")
    value = words[-1]
    if subject == "DEMAND":
        return {"DEMAND CHARGE": draft.positive(value, "demand charge", or_zero=True)}
    if subject == "PUMP":
        if draft.kind("link", words[1]) != "pump":
            raise LineError(f"{words[1]!r} is not a pump. Correct or remove this line.")
        subject += " " + draft.id("link", words[1])
    name = choose(words[-2], _PROPERTIES, "an energy property")
    if name == "PRICE":
        value = draft.positive(value, "price", or_zero=True)
    elif name == "PATTERN":
        value = draft.id("pattern", value)
    elif subject == "GLOBAL":
        value = draft.positive(value.removesuffix("%"), "efficiency")
        if float(value) <= 1:
            draft.findings.warn(f"the efficiency is {value}%. For three quarters, write 75.")
    else:
        draft.flow_curves.add(value)
        value = draft.id("curve", value)
    return {f"{subject} {name}": value}
