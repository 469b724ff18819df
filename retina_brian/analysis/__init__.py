"""Arrays in, arrays out: rates, kernels, receptive fields and reconstruction. See docs/analysis.md."""

from .frequency import frequency_kernel, harmonics, tuning_curve
from .rates import fano_factor, first_spike_latency, interval_statistics, intervals, mean_rates, psth
from .reconstruction import reconstruct
from .reverse_correlation import fit_receptive_field, linear_nonlinear, spike_triggered_average
from .spikes import Spikes

__all__ = [
    "Spikes",
    "fano_factor",
    "first_spike_latency",
    "fit_receptive_field",
    "frequency_kernel",
    "harmonics",
    "interval_statistics",
    "intervals",
    "linear_nonlinear",
    "mean_rates",
    "psth",
    "reconstruct",
    "spike_triggered_average",
    "tuning_curve",
]
