"""Direction-selective cells, as the opponent correlator of Hassenstein and Reichardt (1956)."""

import math

from ..circuits.blocks.spatial import Blur
from ..circuits.blocks.temporal import LowPass
from ..circuits.builder import Builder, Signal
from ..config.sections.pathway import Direction, Outline


def motion_signal(circuit: Builder, cells: Direction, grey: float, name: str) -> Signal:
    """Grows with the contrast of anything that moves along `angle`, light or dark, and is zero for the reverse."""

    def arm(side: int, label: str) -> tuple[Signal, Signal]:
        """The change of light one sigma to a side, and its delayed copy. Opposite directions share them."""
        x, y = (round(side * cells.sigma * along(math.radians(cells.angle)), 9) + 0.0 for along in (math.cos, math.sin))
        blur = Blur(input="light", sigma=cells.sigma, foveated=False, outline=Outline(x=x, y=y))
        seen = circuit.shared(blur, f"{name}_{label}")
        usual = circuit.shared(LowPass(input=str(seen), tau=cells.adaptation_tau), f"{name}_{label}_usual")
        change = circuit.shared((seen - usual) / grey, f"{name}_{label}_change")
        return change, circuit.shared(LowPass(input=str(change), tau=cells.tau), f"{name}_{label}_late")

    (behind, behind_late), (ahead, ahead_late) = arm(-1, "behind"), arm(1, "ahead")
    correlation = circuit.add(behind_late * ahead - behind * ahead_late, f"{name}_correlation")
    return circuit.add(f"sqrt(max({correlation}, 0))", f"{name}_motion")
