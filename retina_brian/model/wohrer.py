"""The models of Wohrer and others as circuits. Equation numbers are those of the 2007 report unless marked."""

from ..circuits.blocks.spatial import GapJunctions
from ..circuits.blocks.static import Polynomial, SaturatingSynapse, SmoothRectification
from ..circuits.builder import Builder, Signal
from ..config.retina import RetinaConfig
from ..config.sections.layer import Layer
from ..config.sections.pathway import GainControl, Opl
from .wide_field import wide_field


def _cell_sheet(
    circuit: Builder, signal: Signal, name: str, opl: Opl, sigma: float, tau: float, order: float
) -> Signal:
    """The averaging done by a sheet of coupled cells."""
    if opl.coupling == "gaussian":
        # Blur first: it is then redone only when the frame changes.
        blurred = circuit.blur(signal, sigma, outline=getattr(opl, f"{name}_outline"), name=f"{name}_blur")
        return circuit.low_pass(blurred, tau, order=order, name=name)
    if order:
        signal = circuit.low_pass(signal, tau, order=max(order - 1, 0), name=f"{name}_synapse")
    return circuit.add(GapJunctions(input=str(signal), sigma=sigma, tau=tau), name)


def outer_plexiform_layer(circuit: Builder, light: Signal, opl: Opl) -> Signal:
    """Centre minus surround (eqs. 2 to 4), then slow adaptation (eqs. 5 and 6)."""
    to_center, to_surround = light, light
    if opl.horizontal_feedback is not None:  # 2006, eq. 57
        to_center, to_surround = light - opl.horizontal_feedback * circuit["surround"], circuit["center"]
    center = _cell_sheet(circuit, to_center, "center", opl, opl.center_sigma, opl.center_tau, opl.center_order)
    surround = _cell_sheet(
        circuit, to_surround, "surround", opl, opl.surround_sigma, opl.surround_tau, opl.surround_order
    )
    difference = center - opl.surround_weight * surround
    if opl.adapted_light:
        feedback = opl.horizontal_feedback or 0
        difference = difference - (1 - opl.surround_weight) * opl.adapted_light / (1 + feedback)
    difference = opl.gain * difference
    if not opl.adaptation_weight:
        return circuit.add(difference, "opl")
    difference = circuit.add(difference, "center_surround")
    adaptation = circuit.low_pass(difference, opl.adaptation_tau, name="adaptation")
    return circuit.add(difference - opl.adaptation_weight * adaptation, "opl")


def bipolar_cells(circuit: Builder, current: Signal, control: GainControl | None, prefix: str) -> Signal:
    """Bipolar cells shunted by amacrine cells (eqs. 9 to 11)."""
    bipolar, amacrine = f"{prefix}bipolar", f"{prefix}amacrine"
    if control is None:
        return circuit.add(current, bipolar)
    if control.feedback:
        activity = circuit.blur(circuit[bipolar] ** 2, control.sigma, name=f"{amacrine}_blur")
        circuit.low_pass(control.leak + control.feedback * activity, control.tau, name=amacrine)
    else:
        circuit.add(repr(float(control.leak)), amacrine)
    return circuit.compartment([current], [circuit[amacrine]], name=bipolar)


def transient(circuit: Builder, bipolar: Signal, layer: Layer, name: str) -> Signal:
    """Eqs. 12 and 14."""
    if not layer.transient_weight:
        return bipolar
    sustained = circuit.low_pass(bipolar, layer.transient_tau, name=f"{name}_sustained")
    return circuit.add(bipolar - layer.transient_weight * sustained, f"{name}_transient")


def ganglion_synapse(circuit: Builder, signal: Signal, layer: Layer, name: str) -> Signal:
    """Eq. 15, or eq. 39 of 2006 for a saturating synapse. An OFF layer sees the signal inverted."""
    name += "_excitation" if layer.wide_field else "_current"
    sign = 1 if layer.polarity == "on" else -1
    if layer.linear:
        offset = layer.resting_current - layer.gain * layer.threshold
        return circuit.add(Polynomial(input=str(signal), slope=sign * layer.gain, offset=offset), name)
    line = {"input": str(signal), "slope": sign * layer.gain, "threshold": sign * layer.threshold}
    if layer.saturation:
        shape = {"maximum": float(layer.saturation.maximum), "shape": layer.saturation.shape}
        return circuit.add(SaturatingSynapse.model_validate(line | shape), name)
    level = {"level": float(layer.resting_current)}
    return circuit.add(SmoothRectification.model_validate(line | level), name)


def excitation(circuit: Builder, signal: Signal, layer: Layer, name: str) -> Signal:
    """A layer's whole current. It is rectified before pooling, or the Y cell gets a null phase (eq. 17)."""
    drive = ganglion_synapse(circuit, signal, layer, name)
    if cells := layer.wide_field:
        return circuit.add(drive + cells.gain * wide_field(circuit, cells, f"{name}_wide_field"), f"{name}_current")
    return drive


def add_model(circuit: Builder, config: RetinaConfig, opl: Opl) -> dict[str, str]:
    """Add the whole model. Returns the node that drives each layer, before pooling."""
    current = outer_plexiform_layer(circuit, circuit.light, opl)
    bipolars = {config.gain_control: bipolar_cells(circuit, current, config.gain_control, "")}
    transients: dict[tuple[str, float, float], Signal] = {}
    drives = {}
    for name, layer in config.layers.items():
        if not layer._reads_opl:
            continue
        control = layer.gain_control or config.gain_control
        if control not in bipolars:
            bipolars[control] = bipolar_cells(circuit, current, control, f"{name}_")
        shared = (str(bipolars[control]), layer.transient_weight, layer.transient_tau)
        if shared not in transients:
            transients[shared] = transient(circuit, bipolars[control], layer, name)
        drives[name] = str(excitation(circuit, transients[shared], layer, name))
    return drives
