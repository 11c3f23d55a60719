"""What is to be planned, and which of two plans is the better."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pumpward.twin.arrays import Steps
from pumpward.twin.margins import FIELD, Rules
from pumpward.twin.scenario import Scenario
from pumpward.twin.site import Site
from pumpward.twin.verdict import Verdict

_CUSHION_NOISE = 0.01  # Of a tank's range.


@dataclass(frozen=True, eq=False)
class Problem:
    """The pumps to schedule are `site.limits.pumps`.

    With `grid_s`, they switch only on its multiples. `cushions_m` is what to keep in a tank above
    its reserve, against forecast error: it comes before money, but to use it breaks no limit.
    """

    site: Site
    scenario: Scenario
    rules: Rules = FIELD
    grid_s: int | None = None
    cushions_m: Mapping[str, Steps] = field(default_factory=dict)

    def cushion_used(self, verdict: Verdict) -> float:
        """How deep the tanks dip into their cushions: the sum of shares of their ranges."""
        trace, used = verdict.trace, 0.0
        for name, cushion_m in self.cushions_m.items():
            floor_m = self.site.limits.tanks[name].reserve_m + cushion_m.at(trace.times_s)
            dip_m = np.max(floor_m - trace.levels_m[:, trace.tanks.index(name)])
            used += max(dip_m / self.site.network.tanks[name].range_m - _CUSHION_NOISE, 0)
        return used

    def rank(self, verdict: Verdict) -> tuple[float, ...]:
        """Lower is better: limits, then cushions, then money."""
        *safety, cost = verdict.rank
        return *safety, round(self.cushion_used(verdict), 2), cost
