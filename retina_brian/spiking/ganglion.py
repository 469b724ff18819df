"""The equations of a ganglion cell."""

import dataclasses
import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from brian2 import Hz, second

from ..config.schema import Spiking

PROVIDED = """
I_Gang : Hz         # the analog stage's current, after pooling
I_noise : Hz        # drawn afresh every few milliseconds
x : 1 (constant)    # degrees to the right of the centre
y : 1 (constant)    # degrees above the centre
"""

_LEAKY = """
dv/dt = awake * slope : 1                               # Wohrer 2007, eq. 16
slope = I_Gang + I_noise + I_extra - leak * v : Hz
conductance = leak : Hz                                 # how fast the slope falls as v rises
"""

_CONDUCTANCE_BASED = """
dv/dt = awake * slope : 1                               # Wohrer 2006, eq. 42
slope = I_Gang * (reversal - v) + I_noise + I_extra - leak * v : Hz
conductance = leak + I_Gang : Hz                        # here I_Gang is the excitatory conductance
"""

# These keep spikes and refractory periods off the time grid, so that a step of 1 ms is enough.
_TIMING = """
awake = clip((t + dt - t_awake) / dt, 0, 1) : 1         # the share of this step that is not refractory
t_awake : second                                        # when the refractory period ends
t_spike = t + dt - clip((v - 1) / (slope + conductance * (v - 1) / 2), 0 * second, dt) : second  # at a spike: its time
t_last : second                                         # the time of the latest spike
"""

_RESET = """
crossing = t_spike
dead_time = clip(refractory_mean + refractory_std * normal(), 0 * second, inf * second)
t_last = crossing
t_awake = crossing + dead_time
v = 0
head_start = clip(t + dt - t_awake, 0 * second, dt)     # a short refractory period may be over already
v += slope * head_start / (1 + conductance * head_start / 2)
"""

_ADAPTATION = "dg_adapt/dt = -g_adapt / adaptation_tau : Hz  # a conductance that each spike raises"
_STEPPED_ADAPTATION = "g_adapt : Hz  # as in Virtual Retina, it decays only from one analog step to the next"


@dataclass(frozen=True)
class GanglionModel:
    """Brian equations for the cells of a layer. The retina adds `I_Gang`, `I_noise`, `x` and `y` to them.

    They may use the layer's `spiking` settings (`leak`, `refractory_mean`, `refractory_std`), the names in
    `namespace`, and the variables of the calling script.
    """

    equations: str
    threshold: str = "v > 1"
    reset: str = "v = 0"
    refractory: Any = False
    method: Any = None
    namespace: Mapping[str, Any] = field(default_factory=dict)
    extra_current: str = "0 * Hz"
    """What `I_extra` stands for."""

    @classmethod
    def standard(cls, spiking: Spiking | None = None) -> "GanglionModel":
        """The model that a layer's `spiking` settings describe."""
        spiking = spiking or Spiking()
        model = cls((_CONDUCTANCE_BASED if spiking.reversal else _LEAKY) + _TIMING, "v >= 1", _RESET)
        if not spiking.adaptation:
            return model
        current = "g_adapt * (adaptation_reversal - v)"
        if spiking.adaptation.stepped:
            return model.extend(_STEPPED_ADAPTATION, current=current, reset="g_adapt += adaptation_increment")
        reset = "g_adapt += adaptation_increment * exp((t_last - t - dt) / adaptation_tau)"
        return model.extend(_ADAPTATION, current=current, reset=reset)

    def extend(
        self, equations: str = "", *, current: str = "", reset: str = "", namespace: Mapping[str, Any] | None = None
    ) -> "GanglionModel":
        """This model with more equations, a term in Hz added to dv/dt, and more statements at each spike."""
        return dataclasses.replace(
            self,
            equations=f"{textwrap.dedent(self.equations)}\n{textwrap.dedent(equations)}",
            reset=f"{textwrap.dedent(self.reset)}\n{textwrap.dedent(reset)}",
            namespace={**self.namespace, **(namespace or {})},
            extra_current=f"{self.extra_current} + ({current})" if current else self.extra_current,
        )


def constants(spiking: Spiking) -> dict[str, Any]:
    """The settings as the equations name them. They are read at run time, so changing one compiles nothing."""
    values = {
        "leak": float(spiking.leak) * Hz,
        "refractory_mean": float(spiking.refractory) * second,
        "refractory_std": float(spiking.refractory_std) * second,
    }
    if spiking.reversal:
        values["reversal"] = spiking.reversal
    if adaptation := spiking.adaptation:
        values["adaptation_increment"] = float(adaptation.increment) * Hz
        values["adaptation_tau"] = float(adaptation.tau) * second
        values["adaptation_reversal"] = adaptation.reversal
    return values


def noise_schedule(spiking: Spiking, step: float, steps_per_analog_step: int) -> tuple[int, float]:
    """For how many spiking steps a noise current is held, and its standard deviation in Hz.

    Holding it is far cheaper than `xi`. Up to a quarter of the membrane's time constant, v then varies
    within 4 % as much at any moment of the hold; the mean over the hold is made exact.
    """
    divisors = [n for n in range(1, steps_per_analog_step + 1) if steps_per_analog_step % n == 0]
    held = max(n for n in divisors if n == 1 or n * step * spiking.leak <= 0.25 + 1e-9)
    decays = [math.exp(-spiking.leak * step * n) for n in range(1, held + 1)]
    at_change = (1 - decays[-1]) / (1 + decays[-1])
    variance = sum(decay**2 * at_change + (1 - decay) ** 2 for decay in decays) / held
    return held, spiking.noise * spiking.leak / math.sqrt(variance)
