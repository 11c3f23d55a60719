"""Rule-based controls."""

from pumpward.twin.inp.controls import action, moment
from pumpward.twin.inp.draft import Draft, Reader
from pumpward.twin.inp.findings import LineError
from pumpward.twin.inp.sections import Line, choose, keyword

_CLAUSES = ("RULE", "IF", "AND", "OR", "THEN", "ELSE", "PRIOrity", "DISABLED", "ENABLED")
# The clauses that may come next in each part of a rule.
_NEXT = {
    "RULE": ("IF",),
    "IF": ("AND", "OR", "THEN"),
    "THEN": ("AND", "ELSE", "PRIORITY"),
    "ELSE": ("AND", "PRIORITY"),
    "PRIORITY": ("RULE",),
}
_NODES = ("NODE", "JUNCtion", "RESERvoir", "TANK")
_LINKS = ("LINK", "PIPE", "PUMP", "VALVE")
_NODE_VALUES = ("DEMANd", "HEAD", "GRADE", "LEVEL", "PRESSURE", "FILLTIME", "DRAINTIME")
_RELATIONS = {"IS": "=", "NOT": "<>", "BELOW": "<", "ABOVE": ">"}
_RELATIONS |= {"==": "=", "!=": "<>", "\u2264": "<=", "\u2265": ">="}
_RELATIONS |= {sign: sign for sign in _RELATIONS.values()}


def read_rules(draft: Draft) -> None:
    rules: list[list[Line]] = []
    for line in draft.sections["RULES"]:
        if not rules or keyword(line.words[0], ["RULE"]):
            rules.append([])
        rules[-1].append(line)
    labels: set[str] = set()
    for lines in rules:
        if any(line.words[-1].upper() == "DISABLED" for line in lines):
            with draft.findings.at(lines[0].number):
                draft.findings.warn("a DISABLED rule (EPANET 2.3) is left out.")
        else:
            _rule(draft, lines, labels)


def _rule(draft: Draft, lines: list[Line], labels: set[str]) -> None:
    clauses: list[Line] = []
    problems = len(draft.findings.problems)
    part = ""
    for number, (first, *words), _ in lines:
        with draft.findings.at(number):
            clause = choose(first, _CLAUSES, "the start of a rule's clause")
            if clause == "ENABLED":
                continue
            expected = _NEXT.get(part, ("RULE",))
            part = clause if clause in _NEXT else part
            if clause not in expected:
                raise LineError(f"{clause} cannot stand here. Write {' or '.join(expected)}.")
            clauses.append(Line(number, [clause, *_clause(draft, part, words, labels)]))
    if len(draft.findings.problems) > problems:
        return
    with draft.findings.at(lines[0].number):
        if part in ("RULE", "IF"):
            raise LineError(
                "the rule does nothing. Give it an IF and a THEN, each on its own line."
            )

    only: Reader | None = None
    for clause_line in clauses:
        if lacking := _beyond_wntr(clause_line.words):
            only = "epanet"
            with draft.wntr_findings.at(lines[0].number):
                draft.wntr_findings.warn(f"WNTR's model lacks this rule, which tests {lacking}.")
    for number, words, _ in clauses:
        with draft.findings.at(number):
            draft.write("RULES", *words, only=only)


def _clause(draft: Draft, part: str, words: list[str], labels: set[str]) -> list[str]:
    if part == "RULE":
        return [_label(draft, " ".join(words), labels)]
    if part == "PRIORITY":
        return [draft.number(words[0] if words else "")]
    if part == "IF":
        return _premise(draft, words)
    if len(words) != 5:
        raise LineError("this is not an action. Write one such as: THEN PUMP id STATUS IS OPEN.")
    value = keyword(words[4], ["ACTIVE"]) or action(draft, words[1], words[4])
    # EPANET goes by the value alone, and WNTR by the word before it.
    quantity = "STATUS" if value.isalpha() else "SETTING"
    return ["LINK", draft.id("link", words[1]), quantity, "IS", value]


def _label(draft: Draft, label: str, labels: set[str]) -> str:
    """WNTR needs each rule's label to be one word that no other rule has."""
    if label in labels:
        label = draft.unused_id(label)
    else:
        labels.add(label)
        draft.define("rule", label, "rule")
        label = draft.id("rule", label)
    return label or draft.unused_id("unnamed")


def _premise(draft: Draft, words: list[str]) -> list[str]:
    subject = choose(words[0] if words else "", (*_NODES, *_LINKS, "SYSTEM"), "a rule's subject")
    if len(words) < (4 if subject == "SYSTEM" else 5):
        raise LineError("the condition is incomplete. Write one such as: IF TANK id LEVEL < 3.")
    if subject == "SYSTEM":
        quantity = choose(words[1], ("DEMANd", "TIME", "CLOCKTIME"), "a value of the system")
        timed = quantity != "DEMAND"
        value = moment(words[3:]) if timed else draft.number(words[3], draft.flow_scale)
        return [subject, quantity, _relation(words[2]), value]

    name, word = words[1], words[-1]
    if subject in _LINKS:
        subject, family = "LINK", "link"
        quantity = choose(words[2], ("FLOW", "STATUS", "SETTING"), "a value of a link")
    else:
        subject, family = draft.kind("node", name).upper(), "node"
        quantity = choose(words[2], _NODE_VALUES, "a value of a node").replace("GRADE", "HEAD")
    if quantity == "STATUS":
        value = choose(word, ("OPEN", "CLOSEd", "ACTIVE"), "a status")
    elif quantity == "SETTING":
        value = draft.setting(name, word)
    else:
        scales = {"FLOW": draft.flow_scale, "DEMAND": draft.flow_scale}
        value = draft.number(word, (scales | {"PRESSURE": draft.pressure_scale}).get(quantity, 1))
    if len(words) > 5:
        raise LineError("the condition has too many words. Give each clause its own line.")
    return [subject, draft.id(family, name), quantity, _relation(words[3]), value]


def _relation(word: str) -> str:
    if word.upper() not in _RELATIONS:
        raise LineError(f"{word!r} is not a comparison. Write =, <>, <, >, <= or >=.")
    return _RELATIONS[word.upper()]


def _beyond_wntr(words: list[str]) -> str | None:
    match words[1:]:
        case ["SYSTEM", "DEMAND", *_]:
            return "SYSTEM DEMAND"
        case [_, _, "FILLTIME" | "DRAINTIME" as quantity, *_]:
            return quantity
        case ["JUNCTION" | "RESERVOIR" as subject, _, "LEVEL", *_]:
            return f"a {subject.lower()}'s LEVEL"
    return None
