"""A cell type written as physiologists measure it: a difference of Gaussians, and a filter in time."""

import math

from ..circuits.blocks.delay import Delay
from ..circuits.blocks.eye import ByEccentricity
from ..circuits.blocks.spatial import Blur
from ..circuits.builder import Builder, Signal
from ..config.retina import RetinaConfig
from ..config.sections.layer import Layer
from ..config.sections.pathway import MeasuredField
from ..stimuli.colour import CONES_TO_LUMINANCE
from .wohrer import transient

L_IN_LUMINANCE = round(float(CONES_TO_LUMINANCE[0]), 4)
_MOST_STAGES = 5
_CONTRAST_TAU = "50 ms"  # ours


def _delayed(circuit: Builder, signal: Signal, time: float, name: str) -> Signal:
    return circuit.shared(Delay(input=str(signal), time=f"{time!r} s"), name) if time > 0 else signal


def _stages(field: MeasuredField) -> tuple[int, float, float]:
    """Dozens of stages would each hold a map. A few, their tau and a delay have the same mean and variance."""
    stages = min(field.stages, _MOST_STAGES)
    tau = field.lag / math.sqrt(field.stages * stages)
    return stages, tau, field.delay + field.lag - stages * tau


def common_delay(config: RetinaConfig) -> float:
    """The whole steps that every layer waits. The light can wait them once, in place of each layer's maps."""
    fields = [None if layer.wide_field else layer.receptive_field for layer in config.layers.values()]
    if config.opl or config.circuit or not fields or not all(fields):
        return 0.0
    return round(min(_stages(field)[2] for field in fields if field) // config.dt * config.dt, 9)


def _contrast(circuit: Builder, field: MeasuredField, grey: float, delay: float, name: str) -> Signal:
    """Rectified before it is pooled, so that fine gratings count too (Shapley and Victor 1978)."""
    rectified = circuit.shared(abs(circuit.light - grey), f"{name}_rectified")
    pooled = circuit.blur(rectified, field.center_sigma, growth=field.center_growth, name=f"{name}_pooled")
    late = _delayed(circuit, pooled, delay, f"{name}_late_contrast")
    # The mean absolute value of a sine is 2 / pi of its amplitude.
    return circuit.low_pass(math.pi / 2 / grey * late, _CONTRAST_TAU, name=f"{name}_contrast")


def receptive_field(
    circuit: Builder, layer: Layer, field: MeasuredField, grey: float, waited: float, name: str
) -> Signal:
    """The cell's signal, in units of contrast about `grey`, from light that has `waited` already.

    Layers of one size share their blurs.
    """
    stages, tau, delay = _stages(field)
    delay = round(delay - waited, 9)

    def in_time(signal: Signal, name: str) -> Signal:
        """exp(-s D) (1 + s TL)^-NL (1 - HS / (1 + s TS)) (Benardete and Kaplan 1997)."""
        late = _delayed(circuit, signal, delay, f"{name}_delayed")
        low = circuit.low_pass(late, f"{tau!r} s", order=stages - 1, name=f"{name}_low_pass")
        if not field.half_contrast:
            return transient(circuit, low, layer, name)
        # Contrast shortens TS (Victor 1987).
        contrast = _contrast(circuit, field, grey, delay, name)
        speed = circuit.add((1 + contrast / field.half_contrast) / layer.transient_tau, f"{name}_speed")
        sustained = circuit.compartment([speed * low], [speed], name=f"{name}_sustained")
        return circuit.add(low - layer.transient_weight * sustained, f"{name}_transient")

    def center_of(source: str) -> Signal:
        blur = Blur(input=source, sigma=field.center_sigma, growth=field.center_growth)
        return circuit.shared(blur, f"{name}_center" + f"_{source}" * (source != "light"))

    if layer.cone_mix:
        red, green = center_of("L"), center_of("M")
        center = L_IN_LUMINANCE * red + round(1 - L_IN_LUMINANCE, 4) * green
        opponent = in_time((red - green) / grey, f"{name}_red_green")
        circuit.add(layer.gain * (1 if layer.polarity == "on" else -1) * opponent, f"{name}_red_green")
    else:
        center = center_of(field.center_input)
    wide = Blur(input="light", sigma=field.surround_sigma, growth=field.surround_growth)
    around = circuit.shared(wide, f"{name}_surround")
    weighted = ByEccentricity(input=str(around - grey), factor=field.surround_weight)
    surround = circuit.shared(weighted, f"{name}_weighted_surround")
    surround = _delayed(circuit, surround, field.surround_lag, f"{name}_late_surround")
    return in_time((center - surround - grey) / grey, name)
