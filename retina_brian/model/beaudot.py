"""The adapting photoreceptor of Beaudot (1996) as a circuit. docs/circuits.md derives the two feedbacks."""

from ..circuits.blocks.temporal import CoupledCompartment
from ..circuits.builder import Builder, Signal
from ..config.sections.receptors import Photoreceptor


def _half_saturation(circuit: Builder, response: Signal, cell: Photoreceptor, name: str) -> Signal:
    """Figure 3: estimate the light's mean and spread from the compressed response, and follow eq. 3."""

    def pooled(signal: Signal, label: str) -> Signal:
        blurred = circuit.blur(signal, cell.pool_sigma, name=f"{name}_{label}_blur")
        return circuit.low_pass(blurred, cell.pool_tau, name=f"{name}_{label}")

    mean = pooled(response, "mean")
    spread = circuit.add(f"sqrt(max({pooled((response - mean) ** 2, 'variance')}, 0))", f"{name}_spread")
    high = circuit.add(f"clip({mean} + {spread}, 1e-4, 1 - 1e-4)", f"{name}_high")
    low = circuit.add(f"clip({mean} - {spread}, 1e-4, 1 - 1e-4)", f"{name}_low")
    # Expanding the two responses gives I0 + dI and I0 - dI, whose geometric mean is the optimum.
    # It is followed in logarithms, so that adapting takes as long in moonlight as at noon.
    level = circuit[f"{name}_log_half_saturation"]
    optimum = level + 0.5 * Signal(f"log({high / (1 - high) * low / (1 - low)})")
    circuit.low_pass(Signal(f"max({optimum}, log({cell.dark_light!r}))"), cell.adaptation_tau, name=str(level))
    return circuit.add(f"exp({level})", f"{name}_half_saturation")


def add_photoreceptor(circuit: Builder, light: Signal, cell: Photoreceptor, name: str) -> Signal:
    """dV/dt = alpha (I (1 - V) - sigma V), which settles on the Michaelis-Menten law V = I / (I + sigma)."""
    response = circuit[name]
    if cell.half_saturation:
        sigma = circuit.add(repr(cell.half_saturation), f"{name}_half_saturation")
    else:
        sigma = _half_saturation(circuit, response, cell, name)
    # The time constant is 1 / (alpha (I + sigma)); it is `tau` when I and sigma are at the reference.
    alpha = 0.5 / cell.tau / (cell.reference_light or sigma)
    if cell.longest_tau:
        alpha = alpha + 0.5 / cell.longest_tau / sigma
    conductances = [alpha * light, Signal(str(alpha * sigma))]
    if not cell.coupling_sigma:
        return circuit.compartment([], conductances, reversals=(1, 0), name=name)
    # Junctions of conductance 1 / tau to the neighbours' mean potential (figure 2).
    neighbours = circuit.blur(response, cell.coupling_sigma, name=f"{name}_neighbours")
    inputs = {"conductances": tuple(map(str, conductances)), "neighbours": str(neighbours)}
    return circuit.add(CoupledCompartment(**inputs, reversals=(1, 0), coupling=1 / cell.tau), name)
