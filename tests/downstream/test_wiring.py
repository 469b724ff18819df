import numpy as np
import pytest

import retina_brian as rb
from retina_brian.config.sections.eye import Fovea
from retina_brian.profiles import Gabor, Gaussian, Nearest


@pytest.fixture
def sheet(brian):
    def make(count, seed):
        group = brian.NeuronGroup(count, "x : 1\ny : 1\nv : 1", threshold="t == 0 * ms")
        group.x, group.y = np.random.default_rng(seed).uniform(-5, 5, (2, count))
        return group

    return make


def matrix(synapses):
    weights = np.zeros((len(synapses.source), len(synapses.target)))
    weights[synapses.i[:], synapses.j[:]] = synapses.w_[:]
    return weights


def offsets(source, target):
    return source.x[:][:, None] - target.x[:], source.y[:][:, None] - target.y[:]


def test_gaussian_widens_with_the_fovea_and_matches_all_pairs(sheet):
    a, b = sheet(300, 0), sheet(80, 1)
    synapses = rb.connect(a, b, Gaussian("0.5 deg"), weight=2, fovea=Fovea(radius=2, falloff=0.5))
    distance = np.hypot(*offsets(a, b)) / (0.5 * (1 + 0.5 * np.maximum(np.hypot(b.x[:], b.y[:]) - 2, 0)))
    np.testing.assert_allclose(matrix(synapses), 2 * np.exp(-(distance**2) / 2) * (distance <= 3))


def test_gabor_has_each_targets_orientation(sheet):
    a, b, angles = sheet(300, 0), sheet(9, 1), np.arange(9) * 20.0
    dx, dy = offsets(a, b)
    across = dx * np.cos(np.radians(angles)) + dy * np.sin(np.radians(angles))
    expected = np.exp(-(dx**2 + dy**2) / 2) * np.sin(np.pi * across) * (np.hypot(dx, dy) <= 3)
    for lobes, part in (("both", expected), ("off", np.maximum(-expected, 0))):
        np.testing.assert_allclose(matrix(rb.connect(a, b, Gabor(1, 0.5, angles, -90, lobes=lobes))), part, atol=1e-12)


def test_nearest_leaves_out_the_cell_itself(sheet):
    a = sheet(50, 0)
    ranks = np.argsort(np.argsort(np.hypot(*offsets(a, a)), axis=0), axis=0)
    np.testing.assert_allclose(
        matrix(rb.connect(a, a, Nearest(4), normalise=True)), 0.25 * ((ranks > 0) & (ranks <= 4))
    )


@pytest.mark.parametrize("sources", [5000, 100_000])
def test_sampling_follows_the_profile(sheet, sources):
    a, b = sheet(sources, 0), sheet(200, 1)
    b.x, b.y = 0, 0
    synapses = rb.connect(a, b, Gaussian(1, sample=10, cutoff=5), seed=1)
    assert np.all(np.bincount(synapses.j[:]) == 10)
    assert a.x[:][synapses.i[:]].std() == pytest.approx(1, rel=0.07)


def test_spikes_arrive_after_the_delay_and_the_travel_time(brian, sheet):
    a, b = sheet(1, 0), sheet(30, 1)
    synapses = rb.connect(a, b, Nearest(1), "v = t / ms", delay="2 ms", speed="500 deg/s")
    brian.Network(a, b, synapses).run(40 * brian.ms)
    np.testing.assert_allclose(b.v[:], 2 + 2 * np.hypot(*offsets(a, b))[0], atol=0.051)


def test_large_sheets_wire_without_all_pairs(sheet):
    # All pairs would take 80 GB.
    synapses = rb.connect(sheet(100_000, 0), sheet(100_000, 1), Gaussian(0.01))
    assert len(synapses) == pytest.approx(100_000 * 1000 * np.pi * 0.03**2, rel=0.02)


def test_group_without_positions_is_an_error(brian, sheet):
    with pytest.raises(rb.RetinaError, match="has no positions"):
        rb.connect(sheet(3, 0), brian.NeuronGroup(3, "v : 1"), Nearest(1))
