"""The direction-selective stage."""

import math

from ...circuits.builder import Signal
from ...config.sections.pathway import Direction, Outline
from ..pathway import Pathway, Stage


class DirectionStage(Stage, Direction):
    """The opponent correlator of Hassenstein and Reichardt (1956).

    Its output grows with the contrast of anything that moves along `angle`, light or dark, and is zero for the reverse.
    """

    kind = "direction"

    def _resolved_blur(self) -> tuple[float, str]:
        return self.sigma, "1"

    def _arm(self, pathway: Pathway, signal: Signal, side: int, label: str) -> tuple[Signal, Signal]:
        """The change of the signal one sigma to a side, and its delayed copy."""
        # Rounding makes the arms of opposite directions equal, so that they are computed once.
        x, y = (round(side * self.sigma * along(math.radians(self.angle)), 9) + 0.0 for along in (math.cos, math.sin))
        seen = pathway.blur(signal, label, self.sigma, foveated=False, outline=Outline(x=x, y=y))
        change = seen - pathway.low_pass(seen, f"{label}_usual", self.adaptation_tau)
        if signal is pathway.light:
            change /= pathway.parameter("grey", pathway.grey)
        change = pathway.add(change, f"{label}_change")
        return change, pathway.low_pass(change, f"{label}_late", self.tau)

    def add_to(self, pathway: Pathway, signal: Signal) -> Signal:
        behind, behind_late = self._arm(pathway, signal, -1, "behind")
        ahead, ahead_late = self._arm(pathway, signal, 1, "ahead")
        correlation = pathway.add(behind_late * ahead - behind * ahead_late, "correlation")
        return pathway.add(f"sqrt(max({correlation}, 0))", "motion")
