"""The contrast gain control stage."""

from ...circuits.builder import Signal
from ...config.sections.pathway import GainControl
from ..pathway import Pathway, Stage


class GainControlStage(Stage, GainControl):
    """Bipolar cells that amacrine cells shunt, by the square of their potential (Wohrer 2007, eqs. 9 to 11).

    Parameters
    ----------
    input_is_current
        If true, the input is a current in Hz, as the `opl` gives, and a weak steady one is divided by the `leak`.
        If false, a weak steady input passes unchanged.
    """

    kind = "gain_control"
    input_is_current: bool = False

    def add_to(self, pathway: Pathway, signal: Signal) -> Signal:
        leak = pathway.parameter("bipolar_leak", self.leak)
        if self.feedback:
            activity = pathway.blur(pathway["bipolar"] ** 2, "amacrine_blur", self.sigma)
            feedback = pathway.parameter("amacrine_feedback", self.feedback)
            conductance = pathway.low_pass(leak + feedback * activity, "amacrine", self.tau)
        else:
            conductance = pathway.add(leak, "amacrine")
        current = signal if self.input_is_current else leak * signal
        return pathway.circuit.compartment([current], [conductance], name=pathway.name("bipolar"))
