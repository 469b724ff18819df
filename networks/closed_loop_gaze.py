"""Closed loop: the network's own spikes steer the gaze after a moving spot."""

import matplotlib.pyplot as plt
from brian2 import *

import retina_brian as rb


def target_at(t):
    return 6 * np.cos(np.pi * t), 4 * np.sin(2 * np.pi * t)


def scene(x, y, t):
    return 0.5 + 0.5 * (np.hypot(x - target_at(t)[0], y - target_at(t)[1]) < 1)


path = [np.zeros(2)]


def steer(t):
    """Called every 5 ms: move a little towards the cells that fire the most."""
    excess = np.maximum(activity.rate[:] / Hz - 75, 0)
    if excess.sum() > 0:
        path.append(path[-1] + 0.1 * np.array([activity.x[:], activity.y[:]]) @ excess / excess.sum())
    else:
        path.append(path[-1])
    return tuple(path[-1])


config = rb.load_config(
    "cat",
    {
        "layers.x_off": None,
        "layers.y_off": None,
        "layers.x_on.mosaic": {"kind": "rings", "density": "3 /deg", "diameter": "20 deg"},
        "field": {"width": "24 deg", "height": "24 deg"},
    },
)
stimulus = rb.stimuli.Function(luminance=scene).with_eye_movements(rb.stimuli.GazeControl(function=steer))
retina = rb.Retina(config, stimulus, seed=1)

activity = NeuronGroup(
    len(retina["x_on"]), "drate/dt = -rate / (15 * ms) : Hz\nx : 1\ny : 1", method="exact", dt=1 * ms
)
activity.x, activity.y = retina["x_on"].x[:], retina["x_on"].y[:]
pooling = rb.connect(
    retina["x_on"], activity, rb.profiles.Nearest(9), "rate += w", weight=1 / (15 * ms), normalise=True
)
run(2 * second)

times, gaze = np.arange(len(path)) * 0.005, np.array(path)
miss = np.hypot(*(gaze.T - target_at(times)))
print(f"After the first half second, the gaze is on average {miss[100:].mean():.1f} deg from the target.")
plt.plot(*target_at(times), color="0.7", linewidth=4, label="target")
plt.plot(*gaze.T, color="tab:red", label="gaze")
plt.gca().set(xlabel="x (deg)", ylabel="y (deg)", aspect="equal")
plt.legend(frameon=False)
plt.savefig("closed_loop_gaze.png")
