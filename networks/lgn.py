"""Retina to LGN: a relay cell passes on about half of its input's spikes, and bursts once it is hyperpolarised."""

import matplotlib.pyplot as plt
from brian2 import *

import retina_brian as rb

config = rb.load_config(
    "cat", {"layers.*.mosaic": {"kind": "square", "density": "3 /deg", "width": "5 deg", "height": "5 deg"}}
)
retina = rb.Retina(config, rb.stimuli.DriftingGrating(spatial_frequency=0.4, temporal_frequency="2 Hz"), seed=1)
lgn = rb.LGN(retina, {"layers": ["x_on"]}, seed=1)

cell = len(lgn["x_on"]) // 2
ganglion, relay = SpikeMonitor(retina["x_on"]), SpikeMonitor(lgn["x_on"])
potential = StateMonitor(lgn["x_on"], "v", record=cell)
run(1.5 * second)
print(f"Tonic mode passes on {relay.num_spikes / ganglion.num_spikes:.0%} of the spikes.")
lgn.set_mode("burst")
run(1.5 * second)

figure, ax = plt.subplots(figsize=(10, 3.5), layout="constrained")
ax.plot(potential.t, potential.v[0] / mV, color="k", linewidth=0.8)
ax.vlines(ganglion.t_[ganglion.i[:] == cell], -98, -93, color="tab:blue", label="ganglion spikes")
ax.vlines(relay.t_[relay.i[:] == cell], -35, -20, color="tab:red", label="relay spikes")
ax.axvspan(1.5, 3, color="0.92", zorder=0, label="burst mode")
ax.set(xlabel="time (s)", ylabel="relay potential (mV)", xlim=(0, 3), ylim=(-100, -5))
ax.legend(ncols=3, frameon=False, loc="upper center")
figure.savefig("lgn.png")
