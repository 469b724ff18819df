"""Orientation tuning in V1, from spikes under drifting gratings."""

import matplotlib.pyplot as plt
from brian2 import *

import retina_brian as rb

mosaic = {"kind": "square", "density": "3 /deg", "width": "12 deg", "height": "12 deg"}
config = rb.load_config(
    "cat", {"layers.y_off": None, "layers.*.mosaic": mosaic, "field": {"width": "18 deg", "height": "18 deg"}}
)
directions = np.arange(0, 180, 22.5)
grating = rb.stimuli.DriftingGrating(spatial_frequency=0.37, temporal_frequency="2 Hz", contrast=0.6, duration="500 ms")
retina = rb.Retina(
    config, rb.stimuli.Sequence(stimuli=[grating.updated({"direction": f"{d} deg"}) for d in directions]), seed=1
)
lgn = rb.LGN(retina, seed=1)
v1 = rb.V1(lgn, seed=1)
simple, complex_cells = SpikeMonitor(v1["simple"]), SpikeMonitor(v1["complex"])
run(retina.stimulus.length * second)

figure, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
for name, monitor in (("simple", simple), ("complex", complex_cells)):
    spikes, wired = rb.analysis.Spikes.from_monitor(monitor), v1[name].orientation[:]
    rates = np.array([rb.analysis.mean_rates(spikes, n * 500 * ms, (n + 1) * 500 * ms) for n in range(8)])
    preferred = np.degrees(np.angle(np.exp(2j * np.radians(directions)) @ rates)) / 2 % 180
    axes[1].plot(wired, preferred, ".", markersize=2, label=name)
    away = np.rint(((directions[:, None] - wired + 90) % 180 - 90) / 22.5).astype(int)
    axes[2].plot(22.5 * np.arange(-4, 5), [rates[away == step].mean() for step in range(-4, 5)], "o-", label=name)
dots = axes[0].scatter(v1["simple"].x[:], v1["simple"].y[:], c=v1["simple"].orientation[:], cmap="hsv", s=12)
figure.colorbar(dots, label="wired orientation (deg)")
axes[0].set(xlabel="x (deg)", ylabel="y (deg)", aspect="equal", title="the orientation map")
axes[1].set(xlabel="wired orientation (deg)", ylabel="preferred orientation (deg)", title="each cell")
axes[2].set(xlabel="degrees from the wired orientation", ylabel="rate (Hz)", title="mean tuning")
axes[2].legend(frameon=False)
figure.savefig("v1_orientation.png")
