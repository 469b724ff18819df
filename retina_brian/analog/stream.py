"""The analog stage in motion: stimuli played into a circuit, one step at a time."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from .. import limits
from ..arrays import Array
from ..circuits.blocks.block import Grid, StatefulNode
from ..circuits.blocks.delay import Delay
from ..circuits.blocks.spatial import Blur
from ..circuits.blocks.temporal import LowPass
from ..circuits.engine.stepping import Engine, Pieces, Signals
from ..circuits.graph import CONES, PRIMARIES, SOURCES, Graph, inhibition_of, red_green_of
from ..circuits.numerics.gamma import state_count
from ..circuits.numerics.threads import one_blas_thread
from ..circuits.passes.blur_first import blur_first
from ..config.retina import RetinaConfig
from ..errors import notice
from ..model.assembly import graph_of
from ..stimuli import Film, Stimulus
from ..stimuli.colour import CONES_TO_LUMINANCE, RGB_TO_LUMINANCE, mix
from ..stimuli.eyes.movements import EyeMovement
from ..stimuli.playback import Piece, Playback
from ..stimuli.view import View
from .framing import Framing, frame
from .pacing import Lagged, Unrest, later, pace, recut, thinned

# Below this, NumPy's overhead hides the cost of double precision.
_SINGLE_PRECISION_FROM = 2048


def _memory_needed(graph: Graph, grid: Grid) -> float:
    """An upper estimate in bytes."""
    maps, widths = 8.0, set()
    for node in graph.nodes.values():
        maps += 3 if isinstance(node, StatefulNode) else 1
        if isinstance(node, LowPass) and node.order:
            maps += 2 * state_count(node.order)
        if isinstance(node, Delay):
            maps += np.max(node.lag(grid)) / grid.dt
        if isinstance(node, Blur) and node.sigma:
            widths.add(node.width(grid, node.sigma))
    places = np.meshgrid(*(np.linspace(0, count - 1, 33) for count in grid.shape))
    sigmas = [width.pixels(grid, *places) for width in widths if width.varies]
    each_weight = 250 if grid.fixation == (0, 0) else 1000  # about the centre, one quadrant's serve all four
    weights = sum(each_weight * np.mean(np.maximum(1, sigma / 2.2) ** -2) for sigma in sigmas)
    return math.prod(grid.shape) * (maps * grid.batch * np.dtype(grid.dtype).itemsize + weights)


class AnalogStream:
    """One retina on one stimulus, or a batch: several stimuli, several graphs of one form, or as many of each."""

    def __init__(
        self,
        config: RetinaConfig,
        stimuli: Sequence[Stimulus],
        seed: int,
        graphs: Sequence[Graph] | None = None,
        strict: bool = True,
        framing: Framing | None = None,
        watched: Sequence[str] | None = None,
    ) -> None:
        self.config = config
        graphs = graphs or [graph_of(config)]
        self.graph = graphs[0]
        self.framing = framing or frame(config, self.graph, stimuli[0])
        shape, batch = self.framing.seen, max(len(graphs), len(stimuli))
        dtype = np.float32 if math.prod(shape) >= _SINGLE_PRECISION_FROM else np.float64
        self.grid = Grid(
            shape,
            config.pixels_per_degree,
            float(config.dt),
            config.fovea,
            batch,
            self.graph.sampled,
            dtype,
            fixation=config._fixated,
        )
        self.bytes_needed = _memory_needed(blur_first([self.graph], self.graph.nodes)[0][0], self.grid)
        limits.check_memory(
            self.bytes_needed,
            f"The analog stage on {shape[1]} x {shape[0]} pixels",
            "Resize or crop the input, or shorten the circuit's delays.",
        )
        self._channels = {"grey": (), "cones": CONES, "rgb": PRIMARIES}[self.graph.space]
        keys = [key for name in config.spiking_layers for key in (name, red_green_of(name), inhibition_of(name))]
        driven = [self.graph.drives[key] for key in keys if key in self.graph.drives]
        self._memory = max(map(self.memory, config.spiking_layers), default=1)
        frames_last = not all(
            isinstance(each, Film) and (each.frame_duration or math.inf) < 1.5 * config.dt for each in stimuli
        )
        self._engine = Engine(graphs, self.grid, driven, strict, watched, frames_last)
        self._said_uncut = False
        self._in_flight: list[tuple[Piece, ...]] = []
        self._first_step = 0
        self.play(stimuli, seed)
        self.reset()

    def play(self, stimuli: Sequence[Stimulus], seeds: int | Sequence[int]) -> None:
        """Start other stimuli from their beginning, and leave the circuit's state as it is."""
        config = self.config
        movements = cast(tuple[EyeMovement, ...], config.eye_movements)
        self._playbacks = []
        self._backgrounds = np.empty((len(stimuli), 1, 1))
        for index, stimulus in enumerate(stimuli):
            seed = seeds if isinstance(seeds, int) else seeds[index]
            self._backgrounds[index] = background = self._background(stimulus, seed)
            self.view = self._view(background, seed)
            self._playbacks.append(Playback(stimulus.with_eye_movements(*movements), self.view, config.after_end))
        elapsed = (self._engine.steps - self._first_step) * self.grid.dt
        self._in_flight = [later(pieces, -elapsed) for pieces in self._in_flight]
        self._first_step = self._engine.steps
        self._last_frames: list[Array] = []
        self._last_sources: Signals = {}

    def _view(self, background: float, seed: int) -> View:
        config = self.config
        ordinary = not (config._adapting_stages or config.circuit or background > 1)
        return View(
            self.grid.shape,
            config.pixels_per_degree,
            background,
            self.graph.space,
            seed,
            self.framing.centre(config.pixels_per_degree),
            full_scale=config.full_scale,
            expects_unit_range=ordinary,
            floats_are_linear=any(layer.receptive_field for layer in config.layers.values())
            or bool(config.cones or config.phototransduction),
        )

    def _background(self, stimulus: Stimulus, seed: int) -> float:
        if self.config.background != "auto":
            return self.config.background
        return float(np.mean(stimulus.frame(self._view(0.5, seed), 0.0)))

    def reset(self) -> None:
        self._engine.reset(dict.fromkeys(SOURCES, self._backgrounds))
        self._first_step = 0
        self._resting = self._engine.outputs
        self.recent = (self._resting,) * self._memory
        """The drives of the last few steps, the latest first."""
        if latency := self.graph.latency:
            self._in_flight = [(Piece(0, latency, each.astype(np.float32)),) for each in self._backgrounds]
        self._unrest = [Unrest.at_rest(float(background)) for background in self._backgrounds.ravel()]

    @property
    def steps(self) -> int:
        return self._engine.steps

    @property
    def live(self) -> bool:
        return any(playback.live for playback in self._playbacks)

    def detach_files(self) -> list[Any]:
        return [cast(Stimulus, playback.stimulus).detach_files() for playback in self._playbacks]

    def mark_as_played(self) -> None:
        for playback in self._playbacks:
            playback.mark_as_played((self.steps - self._first_step) * self.grid.dt)

    def _sources(self, frames: list[Array]) -> Signals:
        if len(frames) == len(self._last_frames) and all(
            a is b for a, b in zip(frames, self._last_frames, strict=True)
        ):
            return self._last_sources
        light = frames[0][None] if len(frames) == 1 else np.stack(np.broadcast_arrays(*frames))
        light = light.astype(self.grid.dtype, copy=False)
        if light.ndim == 3:
            sources = dict.fromkeys(SOURCES, light)
        else:
            channels = np.broadcast_to(light.swapaxes(0, 1), (3, len(light), *light.shape[2:]))
            grey = mix(CONES_TO_LUMINANCE if self.graph.space == "cones" else RGB_TO_LUMINANCE, channels)
            sources = dict.fromkeys(SOURCES, grey) | dict(zip(self._channels, channels, strict=True))
        self._last_frames, self._last_sources = frames, sources
        return sources

    def step(self) -> None:
        self._advance()
        self.recent = (self._engine.outputs, *self.recent[:-1])

    def _advance(self) -> None:
        dt = self.grid.dt
        start = (self._engine.steps - self._first_step) * dt
        with one_blas_thread(self.grid.shape != (1, 1)):
            if self.grid.sampled:  # it sees the light at the start of the step
                self._engine.step([(dt, self._sources([each.mean(start, start + 1e-8) for each in self._playbacks]))])
                return
            pixels = math.prod(self.grid.shape)
            lights = self._lights()
            paced = [pace(each, start, dt, u, pixels) for each, u in zip(lights, self._unrest, strict=True)]
            self._in_flight = [each.in_flight for each in lights if isinstance(each, Lagged)]
            self._unrest = [unrest for _, unrest in paced]
            self._step_through([pieces for pieces, _ in paced], start, start + dt)

    def _lights(self) -> Sequence[Playback | Lagged]:
        if not (latency := self.graph.latency):
            return self._playbacks
        return [Lagged(each, latency, past) for each, past in zip(self._playbacks, self._in_flight, strict=True)]

    def _step_through(self, lights: list[list[Piece]], start: float, stop: float) -> None:
        """`lights` has the pieces that each stimulus asks for."""
        asked = [(start, *(piece.stop for piece in pieces)) for pieces in lights]
        ways = list(dict.fromkeys(asked))

        def cut_at(edges: Sequence[float]) -> Pieces:
            each = [pieces if own == edges else recut(pieces, edges) for own, pieces in zip(asked, lights, strict=True)]
            together = zip(*each, strict=True)
            return [(row[0].stop - row[0].start, self._sources([one.light for one in row])) for row in together]

        if not self._engine.any_step:
            self._remark_on_uncut_steps(ways != [(start, stop)])
            self._engine.step(cut_at((start, stop)))
        elif len(ways) == 1:
            self._engine.step(cut_at(ways[0]))
        elif any(isinstance(node, Delay) for node in self.graph.nodes.values()):  # a batch shares one past
            self._engine.step(cut_at(thinned([edge for edges in ways for edge in edges])))
        else:
            self._engine.step_apart([(np.array([own == edges for own in asked]), cut_at(edges)) for edges in ways])

    def _remark_on_uncut_steps(self, needed: bool) -> None:
        if needed and not self._said_uncut and self.grid.dt > 1e-3:
            self._said_uncut = True
            notice(
                "The light changes fast for this dt, and a block of the circuit takes only whole steps, so signals "
                "may be a few percent off. Set dt to 1 ms, or give the block `any_step = True`."
            )

    def memory(self, layer: str) -> int:
        """How many steps its cells read, as some lag behind the others."""
        scatter = self.config.layers[layer].scatter
        return int(4 * scatter.delay / self.config.dt) + 2 if scatter and scatter.delay else 1

    def drive(self, layer: str, steps_ago: int = 0) -> Array:
        """A layer's current before pooling, as its mean over the last step: [batch, row, column] of `drive_grid`."""
        return self.drive_grid(layer).full(self.recent[steps_ago][self.graph.drives[layer]])

    def resting(self, layer: str) -> Array:
        """That current under the background, as [batch, 1]."""
        return np.broadcast_to(self._resting[self.graph.drives[layer]], (self.grid.batch, 1, 1))[:, 0]

    def drive_grid(self, layer: str) -> Grid:
        return self._engine.grids.get(self.graph.drives[layer], self.grid)

    def read(self, names: Sequence[str]) -> list[Array]:
        """Signals at this instant. Each broadcasts to [batch, row, column]."""
        with one_blas_thread(self.grid.shape != (1, 1)):
            return self._engine.read(names, self._present_sources)

    def _present_sources(self) -> Signals:
        if self.graph.sampled:  # a sampled circuit's present input is that of its last step
            return {name: self._engine.means[name] for name in SOURCES}
        now = (self._engine.steps - self._first_step) * self.grid.dt
        return self._sources([light.at(now) for light in self._lights()])

    def snapshot(self) -> tuple[Any, ...]:
        return self._engine.snapshot(), self._first_step, self._unrest, self._in_flight, self.recent, self._resting

    def restore(self, snapshot: tuple[Any, ...]) -> None:
        moment, self._first_step, self._unrest, self._in_flight, self.recent, self._resting = snapshot
        self._engine.restore(moment)
