"""The synapse from the bipolar cells onto the ganglion cell."""

from ...circuits.blocks.block import Node
from ...circuits.blocks.static import Polynomial, SaturatingSynapse, SmoothRectification
from ...circuits.builder import Signal
from ...config.sections.pathway import RectifierKeys
from ..pathway import Pathway, Stage


class Rectifier(Stage, RectifierKeys):
    """The curve from a signal to a current in Hz (Wohrer 2007, eq. 15). An OFF layer's signal is inverted first."""

    kind = "rectifier"

    def _block(self, signal: Signal, sign: int) -> Node:
        line = {"input": str(signal), "slope": sign * self.gain}
        if self.linear:
            return Polynomial.model_validate(line | {"offset": self.resting_current - self.gain * self.threshold})
        line["threshold"] = sign * self.threshold
        if curve := self.saturation:  # 2006, eq. 39
            return SaturatingSynapse.model_validate(line | {"maximum": float(curve.maximum), "shape": curve.shape})
        return SmoothRectification.model_validate(line | {"level": float(self.resting_current)})

    def add_to(self, pathway: Pathway, signal: Signal) -> Signal:
        return pathway.add(
            self._block(signal, pathway.take_sign()), "current" if pathway.is_last_stage else "excitation"
        )
