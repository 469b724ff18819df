"""Cells learn their receptive fields by STDP, while the eye jumps about a photograph."""

import matplotlib.pyplot as plt
from brian2 import *

import retina_brian as rb

seed(1)
defaultclock.dt = 1 * ms
side, count = 12, 12
mosaic = {"kind": "square", "density": "3 /deg", "width": "4 deg", "height": "4 deg"}
# Cells that are silent at rest, so that what is learnt comes from the picture.
quiet = {"layers.*.resting_current": "35 Hz", "layers.*.gain": "300 Hz", "layers.*.mosaic": mosaic}
config = rb.load_config("cat", {"layers.y_off": None, "fovea": None} | quiet)
eye = rb.stimuli.Saccades(
    interval="60 ms", interval_std="10 ms", amplitude=14, amplitude_std=6, duration="10 ms", angular_noise=100
)
retina = rb.Retina(config, rb.stimuli.photograph().updated({"resize": (256, 300)}).with_eye_movements(eye), seed=1)

# A cell's threshold rises with each of its spikes, so that no cell wins every time.
cells = NeuronGroup(
    count,
    """
    dv/dt = -v / (10 * ms) : 1
    dtheta/dt = -theta / (10 * second) : 1
    x : 1 (constant)
    y : 1 (constant)
    """,
    threshold="v > 10 + theta",
    reset="v = 0; theta += 0.25",
    method="exact",
)
competition = Synapses(cells, cells, on_pre="v = -10")
competition.connect("i != j")

# An input that fired just before the cell grows stronger, and the others weaker.
rule = {
    "model": "drecent/dt = -recent / (15 * ms) : 1 (event-driven)",
    "on_pre": "v += w; recent = 1",
    "on_post": "w += 0.04 * (recent - w)",
}
on = rb.connect(retina["x_on"], cells, rb.profiles.Nearest(side**2), **rule)
off = rb.connect(retina["x_off"], cells, rb.profiles.Nearest(side**2), **rule)
on.w, off.w = np.random.uniform(0.2, 0.6, (2, len(on)))
run(30 * second)

fields = np.zeros((count, side**2))
fields[on.j[:], on.i[:]] += on.w[:]
fields[off.j[:], off.i[:]] -= off.w[:]
figure, axes = plt.subplots(3, 4, figsize=(9, 7), sharex=True, sharey=True, layout="constrained")
for field, ax in zip(fields, axes.ravel(), strict=True):
    rb.plotting.stage_map(
        field.reshape(side, side), 3, ax, label=None, cmap="RdBu_r", vmin=-0.8, vmax=0.8
    ).label_outer()
figure.suptitle("learnt weights: ON in red, OFF in blue")
figure.savefig("stdp.png")
