"""A pattern is averaged over each pixel, or refused with the scale that it needs."""

import re

import numpy as np
import pytest

import retina_brian as rb
from retina_brian import stimuli as s


def light(pattern, scale=10, side=41):
    return pattern.render("1 ms", "1 ms", shape=(side, side), pixels_per_degree=scale, background=0)[0]


@pytest.mark.parametrize(
    "pattern",
    [
        s.Grating(spatial_frequency=10, mean=0.5),
        s.DriftingGrating(spatial_frequency=5.5, temporal_frequency="2 Hz", direction=90, mean=0.5),
        s.ReversingGrating(spatial_frequency=19, temporal_frequency="2 Hz", profile="square", mean=0.5),
        s.Grating(spatial_frequency=9, mean=0.5).masked(radius=1),
        s.HermannGrid(period=0.11, street_width=0.03),
        s.Function(luminance="0.5 + 0.4 * cos(62.8 * x)"),
        s.Function(luminance=lambda x, y, t: 0.5 + 0.4 * np.sin(2 * np.pi * 13 * (x + y))),
    ],
)
def test_a_pattern_finer_than_the_pixels_is_refused_and_the_advised_scale_draws_it(pattern):
    with pytest.raises(rb.RetinaError, match="finer than the pixels") as refusal:
        light(pattern)
    assert light(pattern, int(re.search(r"(\d+) draws it well", str(refusal.value))[1])).std() > 0.1


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y, t: 0.5 + 0.4 * np.sin(2 * np.pi * 4 * x),
        lambda x, y, t: 1.0 * (np.hypot(x, y) < 0.02),
        lambda x, y, t: (np.floor(10 * x + 0.5) + np.floor(10 * y + 0.5)) % 2,
    ],
)
def test_a_function_that_the_pixels_can_show_is_taken_at_their_centres(function):
    x = np.arange(-20, 21) / 10
    np.testing.assert_allclose(
        light(s.Function(luminance=function)), function(x + 0 * x[:, None], -x[:, None], 0), atol=1e-6
    )


def test_a_function_that_draws_noise_is_not_refused():
    rng = np.random.default_rng(0)
    assert light(s.Function(luminance=lambda x, y, t: rng.random(x.shape))).std() == pytest.approx(12**-0.5, rel=0.1)


@pytest.mark.parametrize(
    ("pattern", "area"),
    [
        (s.Spot(radius=0.005), np.pi * 0.005**2),
        (s.Spot(radius=0.04, x=0.03, y=0.05), np.pi * 0.04**2),
        (s.Annulus(radius=0.1, inner_radius=0.08), np.pi * (0.1**2 - 0.08**2)),
        (s.Bar(width=0.02, height=0.01, speed=0), 0.02 * 0.01),
        (s.HermannGrid(period=4.1, street_width=0.01), 2 * 4.1 * 0.01 - 0.01**2),
    ],
)
def test_a_shape_smaller_than_a_pixel_gives_the_light_of_its_area(pattern, area):
    assert light(pattern).sum() / 100 == pytest.approx(area, rel=0.01)


def test_a_notebook_says_why_it_has_no_preview_of_a_fine_grating():
    assert "finer than the pixels" in s.Grating(spatial_frequency=30)._repr_html_()
