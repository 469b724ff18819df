"""The schema of a retina. docs/configuration.md describes every key."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, PositiveFloat, TypeAdapter, field_validator, model_validator

from .. import limits
from ..errors import suggestion
from ..files.text import read_text
from ..quantities import ANGLE, Light, Seconds, SecondsOrZero, on_retina, parse, seconds
from .sections.circuit import CircuitSettings, Probe
from .sections.eye import (
    SPECIES,
    EyeMovementSettings,
    FixationPoint,
    Fovea,
    Optics,
    Patch,
    Screen,
    Species,
    StimulusSettings,
    VisualField,
    degrees_per_mm,
    placed_on_retina,
)
from .sections.layer import Layer
from .sections.lgn import LGNConfig, lgn_presets
from .sections.mosaics import VirtualRetinaArray
from .sections.pathway import GainControl, Opl
from .sections.receptors import Cones, Photoreceptor, Phototransduction
from .sections.v1 import V1Config
from .syntax.eccentricity import evaluate
from .syntax.editing import with_screen_scale
from .syntax.section import AnyCase, Name, Section, key_error
from .syntax.yaml_text import parse_yaml

FORMAT = 1
LONGEST_DEFAULT_SPIKE_DT = 1e-3
_PIXELS_PER_SIGMA = 1.5  # reading between pixels then widens a centre by under 4 %


def _background(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    return TypeAdapter(Annotated[float, Field(ge=0, allow_inf_nan=False)]).validate_python(value)


class RetinaConfig(Section):
    """All the settings of a retina. `load_config` makes one, and `updated` a changed copy.

    Parameters
    ----------
    format
        The version of this schema.
    pixels_per_degree
        The scale of the input, or "auto" to suit the smallest centre or the `screen`.
    dt
        The analog step.
    spike_dt
        The spiking step, which must divide `dt`. By default at most 1 ms.
    latency
        How late the light reaches the circuit. It need not be a multiple of `dt`.
    background
        The light before t = 0, or "auto" for the first frame's mean.
    full_scale
        The pixel value that is white; by default the file's.
    after_end
        What follows a film's end.
    field
        The size over which a pattern is drawn; by default that of the mosaics.
    fovea
        How blurs and cell spacings grow with eccentricity.
    species
        Lets angles be given as lengths on the retina.
    eye
        Says which side is temporal; by default the right eye.
    fixation
        The place on the image that the fovea looks at.
    patch
        A square piece of the retina, with the stimulus centred on it.
    screen
        The display, which sets the scale.
    luminance
        That of the `background`, for `cones` (by default 2000 td) and `phototransduction`.
    optics
        The blur of the eye.
    cones
        Adaptation to the mean light by Weber's law.
    eye_movements
        Applied to every stimulus.
    photoreceptor
        The adapting cell of Beaudot (1996).
    phototransduction
        Rods and cones.
    opl
        The outer plexiform layer: centre less surround.
    gain_control
        Contrast gain control in the bipolar cells.
    circuit
        Nodes of your own, beside `opl` or in its place.
    layers
        The ganglion layers, by name.
    lgn
        An LGN to run with the retina, or the name of a preset.
    v1
        A V1 to run with it.
    probes
        Signals that are always recorded, by title.
    stimulus, duration
        Used when a run gives none.

    Examples
    --------
    >>> config = rb.load_config("cat").updated({"dt": "2 ms"})
    >>> config.save("mine.yaml")
    >>> rb.load_config("mine.yaml") == config
    True
    """

    format: int = FORMAT
    pixels_per_degree: Annotated[float, Field(ge=1e-6, le=1e6)]
    dt: Seconds = seconds(0.005)
    spike_dt: Seconds | None = None
    latency: SecondsOrZero | None = None
    background: Annotated[float | Literal["auto"], PlainValidator(_background)] = 0.5
    full_scale: PositiveFloat | None = None
    after_end: Annotated[Literal["hold", "loop", "grey"], AnyCase] = "hold"
    field: VisualField | None = None
    fovea: Fovea | None = None
    species: Annotated[Species | None, AnyCase] = None
    eye: Annotated[Literal["left", "right"] | None, AnyCase] = None
    fixation: FixationPoint | None = None
    patch: Patch | None = None
    screen: Screen | None = None
    luminance: Light | None = None
    optics: Optics | None = None
    cones: Cones | None = None
    eye_movements: tuple[EyeMovementSettings, ...] = ()
    photoreceptor: Photoreceptor | None = None
    phototransduction: Phototransduction | None = None
    opl: Opl | None = None
    gain_control: GainControl | None = None
    circuit: CircuitSettings | None = None
    layers: dict[Name, Layer] = {}
    lgn: LGNConfig | None = None
    v1: V1Config | None = None
    probes: dict[Annotated[str, Field(pattern=r"^[^/\\\x00-\x1f]{1,200}$")], Probe] = {}
    stimulus: StimulusSettings | None = None
    duration: Seconds | None = None
    _auto_scale: bool = False

    @model_validator(mode="wrap")
    @classmethod
    def _in_laboratory_units(cls, data: Any, handler: Any) -> Any:
        """Takes lengths on the retina for angles, and works out `pixels_per_degree: auto`."""
        if not isinstance(data, dict):
            return handler(data)
        auto = str(data.get("pixels_per_degree", "auto" if data.get("screen") else "")).strip().lower() == "auto"
        data = data | {"pixels_per_degree": 1} if auto else data
        species, scale = str(data.get("species")).strip().lower(), None
        if species in SPECIES:
            data, scale = placed_on_retina(data, species)
        with on_retina(scale):
            config = handler(data)
        if auto:
            config.__dict__["pixels_per_degree"], config._auto_scale = config._suitable_scale(), True
        elif config.screen and abs(config.screen.pixels_per_degree / config.pixels_per_degree - 1) > 0.01:
            given = config.screen.pixels_per_degree
            raise key_error("pixels_per_degree", f"disagrees with the screen, which gives {given:.4g}. Set it to auto")
        if config.fovea and config.fovea._centre != config._fixated:
            config.__dict__["fovea"] = config.fovea.model_copy()
            config.fovea._centre = config._fixated
        return config

    def _suitable_scale(self) -> float:
        """The screen's, or else one that resolves the smallest centre."""
        if self.screen:
            return self.screen.pixels_per_degree
        if (sigma := self._smallest_sigma) is None:
            raise key_error("pixels_per_degree", "is auto, which needs a screen, or a blur to suit")
        return float(f"{_PIXELS_PER_SIGMA / sigma:.3g}")

    @property
    def _smallest_sigma(self) -> float | None:
        nearest = max(self.patch.eccentricity - self.patch.width / 2, 0) if self.patch else 0
        scale = self.fovea.scale(nearest) if self.fovea else 1
        blurs: list[tuple[float, Any]] = [(self.opl.center_sigma, None)] if self.opl else []
        for node in self.circuit.nodes.values() if self.circuit else ():
            blurs.append(
                (getattr(node, "sigma", 0), getattr(node, "growth", None if getattr(node, "foveated", 1) else "1"))
            )
        for layer in self.layers.values():
            if field := layer.receptive_field:
                blurs.append((field.center_sigma, field.center_growth))
            if layer.direction:
                blurs.append((layer.direction.sigma, "1"))
        return min(
            (float(sigma * (evaluate(law, nearest) if law else scale)) for sigma, law in blurs if sigma), default=None
        )

    @field_validator("format")
    @classmethod
    def _readable_format(cls, number: int) -> int:
        if number != FORMAT:
            raise ValueError(f"is {number}, and this version reads format {FORMAT}. Upgrade retina-brian")
        return number

    @field_validator("lgn", mode="before")
    @classmethod
    def _lgn_by_name(cls, lgn: Any) -> Any:
        if isinstance(lgn, str) and lgn not in lgn_presets():
            raise ValueError(f'is "{lgn}", which is no LGN preset. {suggestion(lgn, lgn_presets()).rstrip(".")}')
        return parse_yaml(read_text(lgn_presets()[lgn]), lgn).data if isinstance(lgn, str) else lgn

    @field_validator("after_end", mode="before")
    @classmethod
    def _either_spelling(cls, word: Any) -> Any:
        return "grey" if str(word).lower() == "gray" else word

    @field_validator("layers", mode="before")
    @classmethod
    def _drop_empty_layers(cls, layers: Any) -> Any:
        return {k: v for k, v in layers.items() if v is not None} if isinstance(layers, dict) else layers

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        own_pathways = any(layer.receptive_field or layer.direction for layer in self.layers.values())
        if self.opl is None and (not (self.circuit or own_pathways) or self.gain_control):
            raise key_error("opl", "is missing. Give it, or a circuit, or start with `extends: cat`")
        for name, layer in self.layers.items():
            if self.opl is None and layer._reads_opl:
                raise key_error("layers", f'has "{name}" with no input. Name the node that drives it')
            if isinstance(layer.mosaic, VirtualRetinaArray) and (self.patch or self.fixation):
                raise key_error("layers", f'has "{name}" on a virtual_retina mosaic, which is always central')
        if self.patch and self.fixation:
            raise key_error("fixation", "cannot go with a patch, which has the stimulus centred on it")
        if len(adapting := self._adapting_stages) > 1:
            raise key_error(adapting[0], f"and {adapting[1]} both adapt to the light. Set one to null")
        if self.luminance and not (self.cones or self.phototransduction):
            raise key_error("luminance", "has no effect without adapting cones. Add `cones: {}`")
        if self.luminance and self.phototransduction and self.background in (0, "auto"):
            raise key_error("luminance", "is that of the background, which must then be a number above zero")
        if own_pathways and not adapting and self.background in (0, "auto"):
            raise key_error("background", "must be a number above zero, since contrast is measured on it. Or add cones")
        if "signals" in self.layers:
            raise key_error("layers", 'has one called "signals", which result files use. Rename it')
        if not 1e-7 <= self.dt <= 100:
            raise key_error("dt", "must be between 0.1 us and 100 s")
        if self.latency and not 1e-8 < self.latency <= limits.DELAY_STEPS * self.dt:
            raise key_error("latency", f"must be zero, or between 0.01 us and {limits.DELAY_STEPS:,} steps")
        if self.latency and self.circuit and self.circuit.stepping == "sampled":
            raise key_error("latency", "needs `circuit.stepping: mean`. Put a delay block in a sampled circuit")
        steps = self.dt / self.spiking_step
        if steps < 0.5 or abs(steps - round(steps)) > 1e-6:
            raise key_error("spike_dt", "must go into dt a whole number of times")
        return self

    @property
    def _adapting_stages(self) -> list[str]:
        return [key for key in ("cones", "photoreceptor", "phototransduction") if getattr(self, key)]

    @property
    def spiking_step(self) -> float:
        """`spike_dt` in seconds, or its default."""
        return self.spike_dt or self.dt / np.ceil(self.dt / LONGEST_DEFAULT_SPIKE_DT - 1e-9).item()

    @property
    def spiking_layers(self) -> dict[str, Layer]:
        """The layers that have a mosaic."""
        return {name: layer for name, layer in self.layers.items() if layer.mosaic}

    @property
    def _layers_placed_by_run_seed(self) -> list[str]:
        mosaics = {name: layer.mosaic for name, layer in self.layers.items()}
        return [
            name
            for name, mosaic in mosaics.items()
            if mosaic and (mosaic.jitter or mosaic.regularity) and mosaic.seed is None
        ]

    @property
    def _fixated(self) -> tuple[float, float]:
        """Where the fovea is, in degrees from the image's centre."""
        if patch := self.patch:
            angle = math.radians(patch.angle)
            return -patch.eccentricity * math.cos(angle), -patch.eccentricity * math.sin(angle)
        return (float(self.fixation.x), float(self.fixation.y)) if self.fixation else (0.0, 0.0)

    def _is_off(self, layer: str) -> bool:
        """By its polarity or, for a circuit's layers and later populations, by its name."""
        return "off" in layer.split("_") or (layer in self.layers and self.layers[layer].polarity == "off")

    def eccentricity(self, x: Any, y: Any) -> Any:
        """Degrees from the fovea to the place (x, y) on the image."""
        return np.hypot(x - self._fixated[0], y - self._fixated[1])

    def scale(self, x: Any, y: Any) -> Any:
        """How much wider the `fovea` makes things at (x, y) than at its centre."""
        return self.fovea.scale(self.eccentricity(x, y)) if self.fovea else np.ones(np.broadcast(x, y).shape)

    def degrees(self, length: Any) -> float:
        """A length on this retina, such as "200 um", in degrees: at its patch, or else at the fovea."""
        eccentricity = self.patch.eccentricity if self.patch else 0
        with on_retina(degrees_per_mm(self.species, eccentricity) if self.species else None):
            return float(parse(length, ANGLE, "length", "any"))

    def updated(self, changes: Mapping[str, Any]) -> Self:
        return super().updated(with_screen_scale(changes))

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | ({"pixels_per_degree": "auto"} if self._auto_scale else {})
