import cmath

import numpy as np
import pytest

from retina_brian import stimuli as s

RAMP = s.Function(luminance="20 + x", duration="1 s")


def horizontal_gaze(stimulus):
    return stimulus.render(shape=(1, 1)).ravel() - 20


@pytest.mark.parametrize("movement", [s.Saccades(), s.Drift()])
def test_each_part_of_a_sequence_has_movements_of_its_own_unless_they_have_a_seed(movement):
    seen, seeded = (RAMP.with_eye_movements(each) for each in (movement, movement.updated({"seed": 3})))
    paths = np.split(horizontal_gaze(seen.then(seen, s.Sequence(stimuli=[seen]).masked(radius=50))), 3)
    np.testing.assert_array_equal(paths[0], horizontal_gaze(seen))
    assert all(np.abs(paths[a] - paths[b]).max() > 0.01 for a, b in ((0, 1), (0, 2), (1, 2)))
    np.testing.assert_allclose(*np.split(horizontal_gaze(seeded.then(seeded)), 2), atol=1e-4)


def test_two_drifts_are_independent_so_their_variances_add():
    drift = s.Drift(spread=0.5, tau="20 ms")
    endless = RAMP.updated({"duration": None}).with_eye_movements(drift, drift)
    assert endless.render("6 s", "2 ms", shape=(1, 1)).std() == pytest.approx(0.5 * 2**0.5, rel=0.15)


def test_headings_lie_evenly_within_the_angular_noise():
    movement, turns, t = s.Saccades(angular_noise=30), [], 0.0
    for _ in range(1000):
        end = movement.hold(t).until
        here, there = movement.gaze(t), movement.gaze(end)
        if abs(there - here) > 1e-3 and abs(here) > 1e-3:
            turns.append(np.degrees(cmath.phase((there - here) / -here)))
        t = end
    assert (np.abs(turns).max(), np.std(turns)) == pytest.approx((30, 30 / 3**0.5), rel=0.07)
