"""The site file's `[loop]` table: how the live loop plans."""

from typing import Literal

from pydantic import Field

from pumpward.twin.config import Strict


class LoopSettings(Strict):
    optimizer: str = "auto"
    options: dict[str, bool | float | str] = Field(default_factory=dict)
    interval_minutes: float = Field(15, gt=0)
    horizon: Literal["rolling", "day"] = "rolling"
