"""The schemas of the LGN and V1. Conductances are divided by the capacitance, so they are in Hz.

docs/lgn-v1.md says where each default comes from.
"""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveInt

from ...quantities import Hertz, HertzOrZero, Seconds, SecondsOrZero, Volts, hertz, seconds, volts
from ..syntax.section import AnyCase, Name, Section

Fraction = Annotated[float, Field(gt=0, le=1)]


class Membrane(Section):
    """
    Parameters
    ----------
    leak, leak_reversal
        The resting conductance, and its potential.
    threshold, reset
        Of a spike.
    refractory
        After one.
    excitation_reversal, excitation_tau
        Of excitatory synapses.
    inhibition_reversal, inhibition_tau
        Of inhibitory synapses.
    """

    leak: Hertz = hertz(50)
    leak_reversal: Volts = volts(-0.065)
    threshold: Volts = volts(-0.05)
    reset: Volts = volts(-0.06)
    refractory: SecondsOrZero = seconds(0.002)
    excitation_reversal: Volts = volts(0)
    excitation_tau: Seconds = seconds(0.004)
    inhibition_reversal: Volts = volts(-0.08)
    inhibition_tau: Seconds = seconds(0.01)


class ThalamicMembrane(Membrane):
    """
    Parameters
    ----------
    t_conductance, t_reversal, t_threshold
        Of the T-type calcium current.
    t_inactivation_tau, t_recovery_tau
        Its gate's time constant.
    modulation, tonic_potential
        The conductance that holds the cell in tonic mode, and its potential.
    burst_modulation, burst_potential
        The same for burst mode.
    feedback_tau
        Of cortical feedback.
    slow_excitation_tau
        Of `relay.slow_weight`.
    noise
        The standard deviation of v at rest in tonic mode.
    """

    leak: Hertz = hertz(17.5)
    threshold: Volts = volts(-0.035)
    reset: Volts = volts(-0.05)
    refractory: SecondsOrZero = seconds(0.001)
    t_conductance: HertzOrZero = hertz(100)
    t_reversal: Volts = volts(0.12)
    t_threshold: Volts = volts(-0.06)
    t_inactivation_tau: Seconds = seconds(0.02)
    t_recovery_tau: Seconds = seconds(0.1)
    modulation: HertzOrZero = hertz(20)
    tonic_potential: Volts = volts(-0.04)
    burst_modulation: HertzOrZero = hertz(60)
    burst_potential: Volts = volts(-0.087)
    feedback_tau: Seconds = seconds(0.03)
    slow_excitation_tau: Seconds = seconds(0.02)
    noise: Volts = volts(0)


class Relay(Section):
    """
    Parameters
    ----------
    weight
        Of the dominant input.
    slow_weight
        What it adds to a slower conductance.
    locked_inhibition
        InhibitoryLoop that follows each spike of the dominant input by 1 ms (Blitz and Regehr, 2005).
    weak_inputs, weak_weight
        The other ganglion cells of a relay cell, and the weight of each.
    delay
        From the retina.
    """

    weight: HertzOrZero = hertz(100)
    slow_weight: HertzOrZero = hertz(0)
    locked_inhibition: HertzOrZero = hertz(0)
    weak_inputs: NonNegativeInt = 3
    weak_weight: HertzOrZero = hertz(8)
    delay: SecondsOrZero = seconds(0.002)


class InhibitoryLoop(Section):
    """A population that takes nearby excitation and inhibits nearby relay cells.

    Parameters
    ----------
    share
        Their number, over that of the relay cells.
    inputs, input_weight
        The excitatory inputs of each, and the weight of one.
    outputs, weight
        How many of them inhibit a relay cell, and the weight of one.
    delay
        Of the synapses.
    """

    share: Fraction = 0.25
    inputs: PositiveInt = 4
    input_weight: HertzOrZero = hertz(30)
    outputs: PositiveInt = 2
    weight: HertzOrZero = hertz(4)
    delay: SecondsOrZero = seconds(0.001)


class Reticular(InhibitoryLoop):
    share: Fraction = 0.1
    inputs: PositiveInt = 12
    input_weight: HertzOrZero = hertz(20)
    outputs: PositiveInt = 4
    weight: HertzOrZero = hertz(2)
    delay: SecondsOrZero = seconds(0.002)


class LGNConfig(Section):
    """
    Parameters
    ----------
    format
        The version of this schema.
    dt
        Its step.
    seed
        Of the cells' places and wiring; by default the run's.
    mode
        The state of the relay cells.
    layers
        The retinal layers to relay; by default all.
    membrane
        Of its cells.
    relay
        From the retina to the relay cells.
    interneurons
        From the retina through them to the relay cells. Null removes them.
    reticular
        From the relay cells through them and back. Null removes them.
    """

    format: Literal[1] = 1
    dt: Seconds = seconds(0.0005)
    seed: NonNegativeInt | None = None
    mode: Annotated[Literal["tonic", "burst"], AnyCase] = "tonic"
    layers: tuple[Name, ...] = ()
    membrane: ThalamicMembrane = Field(default_factory=ThalamicMembrane)
    relay: Relay = Field(default_factory=Relay)
    interneurons: InhibitoryLoop | None = Field(default_factory=InhibitoryLoop)
    reticular: Reticular | None = Field(default_factory=Reticular)


def lgn_presets() -> dict[str, Path]:
    return {path.stem: path for path in Path(__file__).with_name("presets").glob("lgn/*.yaml")}
