"""Your own ganglion cells: extend the standard equations, or replace them. The drive and the pooling stay."""

import matplotlib.pyplot as plt
from brian2 import *

import retina_brian as rb

# Extended: each spike adds to an after-current that holds the cell back.
adapting = rb.GanglionModel.standard().extend(
    "dI_after/dt = -I_after / (150 * ms) : Hz", current="-I_after", reset="I_after += 6 * Hz"
)

# Replaced: an Izhikevich cell. I_Gang, in Hz, is provided.
bursting = rb.GanglionModel(
    equations="""
    dv/dt = (0.04 * v**2 + 5 * v + 140 - u + I_Gang / (12 * Hz)) / ms : 1
    du/dt = 0.02 * (0.2 * v - u) / ms : 1
    """,
    threshold="v > 30",
    reset="v = -50; u += 2",
    method="euler",
)

config = rb.load_config("cat_x", {"spike_dt": "0.25 ms", "field": {"width": "21 deg", "height": "3 deg"}})
bar = rb.stimuli.Bar(width=2, speed="20 deg/s", position=-12)
retina = rb.Retina(config, bar, model={"x_on": adapting, "x_off": bursting}, seed=1)
retina["x_off"].v, retina["x_off"].u = -65, -13
on, off = SpikeMonitor(retina["x_on"][:21]), SpikeMonitor(retina["x_off"][:21])
run(1.2 * second)

figure, axes = plt.subplots(2, 1, sharex=True, layout="constrained")
for ax, monitor, title in zip(axes, (on, off), ("ON cells, extended", "OFF cells, replaced"), strict=True):
    rb.plotting.raster(rb.analysis.Spikes.from_monitor(monitor), ax).set_title(f"{title}: a bright bar passes")
figure.savefig("own_ganglion_model.png")
