"""The adapting photoreceptor of Beaudot (1996) as a circuit. docs/circuits.md derives the two feedbacks."""

from ...circuits.blocks.temporal import CoupledCompartment
from ...circuits.builder import Signal
from ...config.sections.receptors import Photoreceptor
from ..pathway import Pathway, Receptor


class AdaptingPhotoreceptor(Receptor, Photoreceptor):
    """dV/dt = alpha (I (1 - V) - sigma V), which settles on the Michaelis-Menten law V = I / (I + sigma)."""

    kind = node_name = "photoreceptor"

    def _adapting_sigma(self, pathway: Pathway, name: str) -> Signal:
        """Figure 3: estimate the light's mean and spread from the compressed response, and follow eq. 3."""

        def pooled(signal: Signal, label: str) -> Signal:
            blurred = pathway.blur(signal, f"{name}_{label}_blur", self.pool_sigma)
            return pathway.low_pass(blurred, f"{name}_{label}", self.pool_tau)

        mean = pooled(pathway[name], "mean")
        spread = pathway.add(f"sqrt(max({pooled((pathway[name] - mean) ** 2, 'variance')}, 0))", f"{name}_spread")
        high = pathway.add(f"clip({mean} + {spread}, 1e-4, 1 - 1e-4)", f"{name}_high")
        low = pathway.add(f"clip({mean} - {spread}, 1e-4, 1 - 1e-4)", f"{name}_low")
        # Expanding the two responses gives I0 + dI and I0 - dI, whose geometric mean is the optimum.
        # It is followed in logarithms, so that adapting takes as long in moonlight as at noon.
        level, dark = pathway[f"{name}_log_half_saturation"], pathway.parameter("receptor_dark_light", self.dark_light)
        optimum = level + 0.5 * Signal(f"log({high / (1 - high) * low / (1 - low)})")
        pathway.low_pass(Signal(f"max({optimum}, log({dark}))"), str(level), self.adaptation_tau)
        return Signal(f"exp({level})")

    def add_to(self, pathway: Pathway, source: str, name: str) -> None:
        def number(key: str) -> Signal | None:
            return getattr(self, key) and pathway.parameter(f"receptor_{key}", getattr(self, key))

        sigma = pathway.add(number("half_saturation") or self._adapting_sigma(pathway, name), f"{name}_half_saturation")
        # The time constant is 1 / (alpha (I + sigma)); it is `tau` when I and sigma are at the reference.
        alpha = 0.5 / pathway.parameter("receptor_tau", self.tau) / (number("reference_light") or sigma)
        if longest := number("longest_tau"):
            alpha += 0.5 / longest / sigma
        conductances = [alpha * Signal(source), alpha * sigma]
        if not self.coupling_sigma:
            pathway.circuit.compartment([], conductances, reversals=(1, 0), name=name)
            return
        # Junctions of conductance 1 / tau to the neighbours' mean potential (figure 2).
        neighbours = pathway.blur(pathway[name], f"{name}_neighbours", self.coupling_sigma)
        inputs = {"conductances": tuple(map(str, conductances)), "neighbours": str(neighbours)}
        pathway.add(CoupledCompartment(**inputs, reversals=(1, 0), coupling=1 / self.tau), name)
