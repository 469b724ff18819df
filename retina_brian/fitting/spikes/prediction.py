"""The fitted cell's spikes over the end of a stimulus, from the retina itself."""

import math

from ...arrays import Array
from ...config.retina import RetinaConfig
from ...quantities import degrees, seconds
from ...running.simulation import simulate
from ...stimuli import Stimulus
from ...stimuli.view import Hold, View

_RUN_IN = 1.5  # seconds


class _From(Stimulus):
    """A stimulus without its beginning."""

    stimulus: Stimulus
    skipped: float

    def parts(self) -> tuple[Stimulus, ...]:
        return (self.stimulus,)

    @property
    def length(self) -> float:
        return self.stimulus.length - self.skipped

    def frame(self, view: View, t: float) -> Array:
        return self.stimulus.frame(view, t + self.skipped)

    def hold(self, view: View, t: float) -> Hold:
        return self.stimulus.hold(view, t + self.skipped).later(-self.skipped)


def predicted_trains(
    config: RetinaConfig, stimulus: Stimulus, start: float, stop: float, trials: int, seed: int
) -> list[Array]:
    """`stimulus` already has the configuration's eye movements."""
    # A whole number of steps, which ends with the stimulus.
    steps = min(math.ceil((stop - start + _RUN_IN) / config.dt), int(stop / config.dt))
    skipped, pixel = stop - steps * config.dt, degrees(1 / config.pixels_per_degree)
    one_pixel = {"field": {"width": pixel, "height": pixel}} if stimulus.uniform else {}
    config = config.updated({"eye_movements": (), "probes": {}} | one_pixel)
    end = _From(stimulus=stimulus, skipped=skipped)
    result = simulate(config, end, seconds(stop - skipped), seed=seed, trials=trials)
    return [train + skipped for train in result[result.layers[0]].trains()]
