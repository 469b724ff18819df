"""The large workload done the plain way: SciPy's Gaussian at every step, and `xi` at 0.1 ms.

It has no fovea and pools in SciPy, both of which flatter it.
"""

import brian2
import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

DT = 0.005


def currents(frames: np.ndarray, steps: int, cells: int) -> np.ndarray:
    places = np.random.default_rng(0).uniform(43, 293, (2, cells))
    center, surround = np.full((2, *frames.shape[1:]), 0.5)
    slow, bipolar, sustained, amacrine = np.zeros((4, *frames.shape[1:]))
    rows = []
    for step in range(steps):
        light = frames[step // 4] / 255
        center += (gaussian_filter(light, 1.5) - center) * DT / 0.01
        surround += (gaussian_filter(light, 5) - surround) * DT / 0.02
        difference = 150 * (center - surround)
        slow += (difference - slow) * DT / 0.2
        bipolar += (difference - 0.5 * slow - (5 + amacrine) * bipolar) * DT
        amacrine += (gaussian_filter(100 * bipolar**2, 10) - amacrine) * DT / 0.02
        sustained += (bipolar - sustained) * DT / 0.03
        maps = []
        for gain, weight, level, pooling in ((100, 0.7, 80, 0), (-100, 0.7, 80, 0), (-400, 1, 60, 5)):
            line = gain * (bipolar - weight * sustained)
            maps.append(gaussian_filter(np.where(line > 0, level + line, level**2 / (level + abs(line))), pooling))
        rows.append(np.concatenate([map_coordinates(each, places, order=1) for each in maps]))
    return np.array(rows)


def spiking_seconds(rows: np.ndarray) -> float:
    drive = brian2.TimedArray(rows * brian2.Hz, dt=DT * brian2.second, name="textbook_drive")
    group = brian2.NeuronGroup(
        rows.shape[1],
        "dv/dt = drive(t, i) - v / (20 * ms) + 0.1 * sqrt(2 / (20 * ms)) * xi : 1 (unless refractory)",
        threshold="v > 1",
        reset="v = 0",
        refractory=3 * brian2.ms,
        method="euler",
        namespace={"drive": drive},
        name="textbook",
    )
    network = brian2.Network(group, brian2.SpikeMonitor(group, name="textbook_spikes"))
    network.run(len(rows) * DT * brian2.second, namespace={})
    return brian2.get_device()._last_run_time
