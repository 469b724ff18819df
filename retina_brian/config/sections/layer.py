"""The schema of a ganglion layer."""

import os
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ...quantities import DegreesOrZero, HertzOrZero, Seconds, SignedHertz, degrees, hertz, seconds
from ..syntax.section import AnyCase, Formula, Section, UnitFraction, key_error
from .cells import ConeMix, Coupling, Inhibition, Scatter, SharedNoise, Spiking
from .mosaics import Mosaic, VirtualRetinaArray
from .pathway import Direction, GainControl, MeasuredField, Saturation, WideField

_BIPOLAR_PATH_KEYS = (
    "polarity",
    "gain_control",
    "transient_weight",
    "transient_tau",
    "resting_current",
    "gain",
    "threshold",
    "saturation",
    "linear",
    "wide_field",
    "receptive_field",
    "direction",
)


class Layer(Section):
    """
    Parameters
    ----------
    input
        A formula on circuit nodes, in Hz, in place of the keys from `polarity` to `direction`.
    polarity
        The sign of the response to light.
    gain_control
        One of its own; by default the retina's.
    transient_weight
        1 is fully phasic.
    transient_tau
        Of that high-pass filter.
    resting_current
        The current at the threshold.
    gain
        The slope there.
    threshold
        The signal at which the rectification bends.
    saturation
        A synapse that saturates, in its place.
    linear
        Leave out the rectification, so that the current can fall below zero.
    wide_field
        Input from amacrine cells.
    receptive_field
        A measured cell type, in place of the `opl`.
    direction
        A motion detector, in place of the `opl`.
    cone_mix
        Each centre's own L and M cones.
    inhibition
        An inhibitory conductance.
    pool_sigma
        Y-cell pooling, after the rectification.
    mosaic
        Where the cells sit. Without one, the layer has a current and no spikes.
    scatter
        Differences between cells.
    shared_noise
        Noise that neighbours have in common.
    coupling
        Excitation between neighbours.
    spiking
        The cell itself.
    """

    input: Formula | None = None
    polarity: Annotated[Literal["on", "off"], AnyCase] = "on"
    gain_control: GainControl | None = None
    transient_weight: UnitFraction = 0.0
    transient_tau: Seconds = seconds(0.03)
    resting_current: SignedHertz = hertz(80)
    gain: HertzOrZero = hertz(100)
    threshold: float = 0.0
    saturation: Saturation | None = None
    linear: bool | None = None
    wide_field: WideField | None = None
    receptive_field: MeasuredField | None = None
    direction: Direction | None = None
    cone_mix: ConeMix | None = None
    inhibition: Inhibition | None = None
    pool_sigma: DegreesOrZero = degrees(0)
    mosaic: Mosaic | None = None
    scatter: Scatter | None = None
    shared_noise: SharedNoise | None = None
    coupling: Coupling | None = None
    spiking: Spiking = Field(default_factory=Spiking)

    @field_validator("mosaic", mode="before")
    @classmethod
    def _bare_positions(cls, mosaic: Any) -> Any:
        is_file = isinstance(mosaic, os.PathLike) or (isinstance(mosaic, str) and "." in mosaic)
        return {"kind": "listed", "positions": mosaic} if is_file or isinstance(mosaic, np.ndarray | list) else mosaic

    @field_validator("polarity", mode="before")
    @classmethod
    def _undo_yaml_booleans(cls, polarity: Any) -> Any:
        # A dict from yaml.safe_load has True and False for on and off.
        return ("off", "on")[polarity] if isinstance(polarity, bool) else polarity

    @model_validator(mode="after")
    def _input_stands_alone(self) -> Self:
        for key in _BIPOLAR_PATH_KEYS if self.input else ():
            if getattr(self, key) != Layer.model_fields[key].default:
                raise key_error(key, "has no effect on a layer with an input. Put that step in the circuit")
        if self.resting_current < 0 and not self.linear:
            raise key_error("resting_current", "cannot be negative, unless the layer is `linear`")
        if self.linear and self.saturation:
            raise key_error("saturation", "rectifies, so the layer cannot also be `linear`")
        return self

    @model_validator(mode="after")
    def _one_pathway(self) -> Self:
        field = self.receptive_field
        if field and self.direction:
            raise key_error("direction", "and receptive_field cannot both be given")
        if self.gain_control and (field or self.direction):
            raise key_error("gain_control", "acts on the `opl`, which this layer does not use")
        if field and field.half_contrast and not self.transient_weight:
            raise key_error("transient_weight", "is zero, so receptive_field.half_contrast has nothing to act on")
        if self.cone_mix and bool(self.cone_mix.input) != bool(self.input):
            raise key_error("cone_mix", "must have an `input` if, and only if, its layer has one")
        plain_field = field and self.linear and not field.half_contrast and field.center_input == "light"
        if self.cone_mix and not (self.input or plain_field):
            raise key_error("cone_mix", "needs a `linear` layer with a receptive_field of light, and no half_contrast")
        if self.shared_noise and not self.spiking.noise:
            raise key_error("shared_noise", "is a share of spiking.noise, which is zero")
        return self

    @property
    def _reads_opl(self) -> bool:
        return not (self.input or self.receptive_field or self.direction)

    @property
    def _holds_noise(self) -> bool:
        held = self.spiking.held_noise
        return isinstance(self.mosaic, VirtualRetinaArray) if held is None else held

    def to_dict(self) -> dict[str, Any]:
        unused = _BIPOLAR_PATH_KEYS if self.input else ()
        return {key: value for key, value in super().to_dict().items() if key not in unused}
