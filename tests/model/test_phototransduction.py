import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import trace

import retina_brian as rb

PER_TROLAND = 20  # isomerisations a second
# Chen and others (2024), table 1: sigma = phi, eta, gamma, beta.
BIOPHYSICS = {"cone": (22, 2000, 10, 9), "rod": (7.07, 2.53, 4.2, 25)}


def retina(background, **changes):
    return rb.load_config("rods_and_cones", {"background": background, "layers.*.mosaic": None, **changes})


def biophysical_flash(kind, times):
    """The share of the channels that one isomerisation closes in darkness."""
    sigma, eta, gamma, beta = BIOPHYSICS[kind]

    def slopes(_, state):
        opsin, enzyme, gmp, calcium = state
        made = 17 * eta / sigma / (1 + (2 * calcium) ** 4)
        return [-sigma * opsin, opsin + eta - sigma * enzyme, made - enzyme * gmp, beta * (gmp**3 - calcium)]

    start = [gamma / 100, eta / sigma, 1, 1]
    return 100 * (1 - solve_ivp(slopes, (0, times[-1]), start, "LSODA", times, rtol=1e-10, atol=1e-12).y[2] ** 3)


@pytest.mark.parametrize(("kind", "caught"), [("cone", 5), ("rod", 0.1)])
def test_dim_flash_follows_the_biophysical_model(kind, caught):
    flash = rb.stimuli.Flash(luminance=caught / PER_TROLAND / 0.001, offset="1 ms")
    times, response = trace(retina(0, dt="1 ms"), flash, "1.5 s", f"{kind}_response")
    expected = caught * biophysical_flash(kind, times)
    assert np.abs(response - expected).max() < 0.12 * expected.max()


@pytest.mark.parametrize("rate", [0.1, 1, 10, 100, 1000])
def test_rods_saturate_as_the_biophysical_model_does(rate):
    sigma, eta, gamma, _ = BIOPHYSICS["rod"]
    gmp = brentq(lambda g: 17 * eta / (1 + (2 * g**3) ** 4) - (gamma * rate / sigma + eta) * g, 0, 2)
    response = trace(retina(rate / PER_TROLAND), rb.stimuli.Uniform(), "5 ms", "rod_response")[1]
    assert response[-1] == pytest.approx(1 - gmp**3, rel=0.1)


def test_pigment_bleaches_by_first_order_kinetics():
    times, pigment = trace(retina(0, dt="50 ms"), rb.stimuli.Step(luminance=20_000), "60 s", "cone_response_pigment")
    np.testing.assert_allclose(pigment, 0.5 + 0.5 * np.exp(-2 * times / 60), rtol=2e-3)


def test_luminance_gives_the_background_its_trolands():
    given = retina(0.5, luminance="100 td"), rb.stimuli.Step(luminance=1)
    plain = retina(100), rb.stimuli.Step(luminance=200)
    np.testing.assert_allclose(*(trace(*each, "200 ms", "receptors")[1] for each in (given, plain)), rtol=1e-4)


def test_colour_is_lost_in_starlight():
    def swing(level):
        config = rb.load_config("primate_colour", {"phototransduction": {}, "luminance": level, "fovea": None})
        config = config.updated({"field": {"width": "2 deg", "height": "0.05 deg"}, "layers.*.mosaic": None})
        grating = rb.stimuli.DriftingGrating(
            spatial_frequency=1, temporal_frequency="2 Hz", colour="red_green", contrast=0.05
        )
        return np.ptp(trace(config, grating, "500 ms", "red_green")[1])

    assert swing("0.01 td") < 0.05 * swing("1000 td")


@pytest.mark.parametrize("light", [0.3, 0.03, 0.003])
def test_coupled_photoreceptor_slows_in_inverse_proportion_to_the_light(light):
    cell = {"reference_light": 1, "half_saturation": light, "coupling_sigma": "0.3 deg"}
    config = rb.load_config("beaudot1996", {"photoreceptor": cell, "background": light})
    tau = 0.01 / light / 1.5
    times, response = trace(config, rb.stimuli.Step(luminance=2 * light), f"{round(3 * tau, 2)} s", "photoreceptor")
    np.testing.assert_allclose(response, 2 / 3 - np.exp(-times / tau) / 6, atol=0.004)


@pytest.mark.parametrize("light", [0.03, 1e-4])
def test_adapting_photoreceptor_rests_at_half_however_far_below_its_reference(light):
    config = rb.load_config("beaudot1996", {"photoreceptor.reference_light": 1, "background": light})
    np.testing.assert_allclose(trace(config, rb.stimuli.Uniform(), "100 ms", "photoreceptor")[1], 0.5, atol=1e-4)
