"""Logs how each part of the bridge is doing, only when that changes."""

import logging

log = logging.getLogger(__name__)


class Journal:
    def __init__(self) -> None:
        self._last: dict[str, str] = {}

    def well(self, part: str, message: str, *, only_after_trouble: bool = False) -> None:
        if part in self._last or not only_after_trouble:
            self._note(logging.INFO, part, message, "", {})

    def trouble(self, part: str, message: str, problem: str, *, kind: str = "") -> None:
        """Where the problem's words change each time, `kind` says when it is still the same."""
        self._note(logging.WARNING, part, message, kind or problem, {"problem": problem})

    def _note(self, level: int, part: str, message: str, kind: str, more: dict[str, str]) -> None:
        if self._last.get(part) != message + kind:
            self._last[part] = message + kind
            log.log(level, message, extra={"part": part, **more})
