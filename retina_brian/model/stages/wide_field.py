"""Amacrine cells that answer any sudden change of light. The papers lack them; recorded cells call for them."""

from ...circuits.builder import Signal
from ...config.sections.pathway import WideField
from ..pathway import Pathway, Stage


class WideFieldStage(Stage, WideField):
    """Adds a current from subunits that rectify each change of light, and that a wide field pools."""

    kind = "wide_field"

    def add_to(self, pathway: Pathway, signal: Signal) -> Signal:
        subunits = pathway.blur(pathway.circuit.light, "wide_field_subunits", self.subunit_sigma)
        settled = pathway.low_pass(subunits, "wide_field_settled", self.subunit_tau)
        pooled = pathway.blur(abs(subunits - settled), "wide_field_pool", self.sigma)
        steady = pathway.low_pass(pooled, "wide_field_steady", self.transient_tau)
        response = pathway.low_pass(pooled - steady, "wide_field", self.tau, order=2)
        return signal + pathway.parameter("wide_field_gain", self.gain) * response
