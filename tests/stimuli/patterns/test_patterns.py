import numpy as np
import pytest
from support import circuit, trace

import retina_brian as rb
from retina_brian import stimuli as s
from retina_brian.stimuli.view import View

X, Y = np.meshgrid(np.linspace(-5, 5, 101), np.linspace(5, -5, 101))


def at(stimulus, t=0.0, **view):
    return stimulus.frame(View((101, 101), 10, **view), t) + 0 * X


def centroid(image):
    return np.average(X, weights=image), np.average(Y, weights=image)


def test_grating_drifts_along_its_direction():
    grating = s.DriftingGrating(
        spatial_frequency="0.5 /deg", temporal_frequency="2 Hz", direction=30, contrast=0.4, phase=90
    )
    along = X * np.cos(np.pi / 6) + Y * np.sin(np.pi / 6)
    np.testing.assert_allclose(at(grating, 0.1), 0.5 - 0.2 * np.sin(2 * np.pi * (0.5 * along - 0.2)), atol=1e-12)


@pytest.mark.parametrize(
    ("stimulus", "area", "centre"),
    [
        (s.Spot(radius=2, x=1, y=2), np.pi * 4, (1, 2)),
        (s.Annulus(radius=2, inner_radius=1), np.pi * 3, (0, 0)),
        (s.Bar(width=0.55, height=3, speed="10 deg/s", direction=90, position=-1), 1.65, (0, 2)),
        (s.Edge(speed="5 deg/s"), 6.55 * 10.1, (-1.775, 0)),
        (s.Uniform(luminance=1).masked(sigma=1, y=-1), 2 * np.pi, (0, -1)),
        (s.Uniform(luminance=1).masked(mask=s.Spot(radius=1)), np.pi, (0, 0)),
        (s.Spot(radius=1, x=-2) + s.Spot(radius=1, x=3), 2 * np.pi, (0.5, 0)),
        (s.Spot(radius=1).with_eye_movements(s.Fixation(x=1, y=-2)), np.pi, (-1, 2)),
    ],
)
def test_shape_has_its_area_and_place(stimulus, area, centre):
    image = at(stimulus, 0.3, background=0)
    assert image.sum() / 100 == pytest.approx(area, rel=0.005)
    assert centroid(image) == pytest.approx(centre, abs=0.005)


def test_grids_have_streets_squares_and_discs():
    places = np.s_[[50, 50, 35], [50, 65, 65]]
    assert at(s.HermannGrid(period=3, street_width=1))[places].tolist() == [1, 1, 0]
    assert at(s.ScintillatingGrid(period=3, street_width=1))[places].tolist() == [1, 0.5, 0]


def test_flash_shorter_than_a_step_delivers_all_its_light():
    flash = s.Flash(mean=0, onset="4 ms", offset="5.5 ms")
    np.testing.assert_allclose(flash.render("15 ms", "5 ms")[:, 0, 0], [0.2, 0.1, 0], atol=1e-6)


def test_sequence_plays_each_part_from_its_own_start():
    reversing = s.ReversingGrating(spatial_frequency=0, temporal_frequency="25 Hz", duration="60 ms")
    both = s.Uniform(duration="20 ms").then(reversing)
    np.testing.assert_allclose(both.render()[:, 0, 0], [0.5, 1, 0, 1])


def test_chirp_and_sum_of_sinusoids_follow_their_formulas():
    from scipy.signal import chirp

    t = np.arange(0.0005, 2, 0.001)
    rendered = s.Chirp(sweep="2 s", start_frequency="1 Hz").render(dt="1 ms", shape=(1, 1)).ravel()
    np.testing.assert_allclose(rendered, 0.5 + 0.5 * chirp(t, 1, 2, 8, phi=-90), atol=1e-6)
    rendered = s.SumOfSinusoids(frequencies=["1 Hz", "7 Hz"]).render("2 s", "1 ms", shape=(1, 1)).ravel()
    np.testing.assert_allclose(rendered, 0.5 + 0.05 * (np.sin(2 * np.pi * t) + np.sin(14 * np.pi * t)), atol=1e-6)


def test_noise_is_seeded_white_and_known_frame_by_frame():
    noise = s.CheckerboardNoise(check_size=1, rows=4, columns=6, seed=3)
    frames = noise.render("20 s", shape=(4, 6), pixels_per_degree=1)
    np.testing.assert_allclose(frames, 0.5 + 0.5 * noise.contrasts("20 s"))
    assert np.abs(np.corrcoef(frames.reshape(1000, -1).T) - np.eye(24)).max() < 0.13
    assert s.FullFieldNoise(contrast=0.2).contrasts("100 s").std() == pytest.approx(0.2, rel=0.03)
    assert not np.array_equal(noise.contrasts("1 s"), noise.updated({"seed": 4}).contrasts("1 s"))


def test_any_function_as_a_callable_or_a_formula():
    expected = np.exp(-(X**2)) + np.abs(Y) * 0.5
    np.testing.assert_allclose(at(s.Function(luminance=lambda x, y, t: np.exp(-(x**2)) + np.abs(y) * t), 0.5), expected)
    np.testing.assert_allclose(at(s.Function(luminance="exp(-x^2) + abs(y) * t"), 0.5), expected)


def test_every_kind_reads_back_from_yaml(tmp_path):
    spot = s.Spot(radius=1, duration="1 s")
    everything = spot.then(spot + s.Chirp(), spot.masked(radius=2).with_eye_movements(s.Drift(), s.Saccades(seed=2)))
    everything.save(tmp_path / "a.yaml")
    assert s.load(tmp_path / "a.yaml") == everything


def test_film_shifts_by_a_fraction_of_a_pixel():
    blob = np.exp(-(X**2 + Y**2))
    shifted = at(s.load(blob).with_eye_movements(s.Fixation(x=0.237, y=-0.05)))
    np.testing.assert_allclose(shifted, np.exp(-((X + 0.237) ** 2 + (Y - 0.05) ** 2)), atol=2e-4)


def test_microsaccades_have_their_rate_and_size_and_stay_near_the_centre():
    eye, times = s.Microsaccades(), np.arange(0, 200, 0.005)
    gaze = np.array([eye.gaze(t, seed=1) for t in times])
    fixations = np.array(list(dict.fromkeys(gaze[:-1][np.diff(gaze) == 0])))
    assert len(fixations) == pytest.approx(200 / 0.325, rel=0.05)
    assert np.abs(np.diff(fixations)).mean() == pytest.approx(0.4, rel=0.05)
    assert np.abs(gaze).max() < 1
    assert eye.gaze(50.0, seed=2) != eye.gaze(50.0, seed=1) == s.Microsaccades().gaze(50.0, seed=1)


def test_drift_has_its_spread():
    drift = s.Drift(spread=0.2, tau="100 ms")
    assert np.std([drift.gaze(t).real for t in np.arange(0, 300, 0.1)]) == pytest.approx(0.2, rel=0.06)


def test_recorded_gaze_is_interpolated(tmp_path):
    (tmp_path / "gaze.csv").write_text("time (ms);x;y\n0;0;0\n100;1,5;-1\n")
    (tmp_path / "a.yaml").write_text(
        "kind: viewed\nstimulus: {kind: spot, radius: 1 deg}\neye_movements: [{kind: gaze_trace, file: gaze.csv}]"
    )
    assert centroid(at(s.load(tmp_path / "a.yaml"), 0.04, background=0)) == pytest.approx((-0.6, 0.4), abs=0.005)


@pytest.mark.parametrize(("after_end", "expected"), [("hold", [1, 1, 1]), ("loop", [0, 1, 0]), ("grey", [0.25] * 3)])
def test_end_of_a_film_is_said_once_and_follows_the_setting(caplog, after_end, expected):
    retina = circuit({"out": "light"}, after_end=after_end, background=0.25)
    _, light = trace(retina, np.array([[[0.0]], [[1.0]]]), "100 ms", "out")
    assert light[[50, 70, 90]].tolist() == expected
    assert caplog.text.count("The stimulus ends at 0.04 s") == 1


def test_playing_exactly_to_the_end_says_nothing(caplog):
    trace(circuit({"out": "light"}), np.zeros((3, 1, 1)), None, "out")
    assert not caplog.text


def test_negative_light_from_a_pattern_is_an_error():
    with pytest.raises(rb.RetinaError, match="negative light"):
        (s.Grating(spatial_frequency=1) + s.Grating(spatial_frequency=1)).render()


def test_bare_time_in_python_is_an_error():
    with pytest.raises(rb.RetinaError, match="onset is 5, which has no unit"):
        s.Step(onset=5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("observer", "tolerance"),
    [("Smith & Pokorny 1975 Normal Trichromats", 0.02), ("Stockman & Sharpe 2 Degree Cone Fundamentals", 0.035)],
)
def test_cone_signals_are_those_of_a_screens_spectra_and_published_fundamentals(observer, tolerance):
    import colour

    wavelengths = colour.SpectralShape(390, 780, 5)
    primaries, daylight, fundamentals = (
        each.copy().align(wavelengths).values
        for each in (
            colour.recovery.MSDS_BASIS_FUNCTIONS_sRGB_MALLETT2019,
            colour.SDS_ILLUMINANTS["D65"],
            colour.MSDS_CMFS[observer],
        )
    )
    weights = fundamentals.T @ (primaries * daylight[:, None])
    srgb = np.concatenate([np.eye(3)[None], np.random.default_rng(0).random((4, 3, 3))])
    expected = colour.models.eotf_sRGB(srgb) @ weights.T / weights.sum(axis=1)
    np.testing.assert_allclose(s.srgb_to_cones(srgb), expected, atol=tolerance)
    seen = rb.analog_response(circuit({"out": "L + M + S"}), srgb, "1 ms", record="L,M,S").signals
    np.testing.assert_allclose(np.dstack([seen[name][-1] for name in "LMS"]), s.srgb_to_cones(srgb), atol=1e-5)


@pytest.mark.filterwarnings("ignore")
def test_luminance_weighs_the_cones_as_smith_and_pokorny_do():
    """Their L and M fundamentals add up to the luminous efficiency function."""
    import colour

    fundamentals = colour.MSDS_CMFS["Smith & Pokorny 1975 Normal Trichromats"]
    efficiency = colour.colorimetry.SDS_LEFS["Judd-Vos Modified CIE 1978 Photopic Standard Observer"]
    daylight, efficiency = (
        each.copy().align(fundamentals.shape).values for each in (colour.SDS_ILLUMINANTS["D65"], efficiency)
    )
    long, middle = np.linalg.lstsq(fundamentals.values[:, :2], efficiency)[0] * (daylight @ fundamentals.values[:, :2])
    greys = [s.load(np.eye(3)[None, [cone]], cones=True).render("20 ms").item() for cone in (0, 1)]
    np.testing.assert_allclose(greys, np.array([long, middle]) / (long + middle), atol=0.01)


@pytest.mark.parametrize(("name", "expected"), [("red_green", [0.3 * 0.527, -0.3, 0]), ("blue_yellow", [0, 0, 0.3])])
def test_the_contrast_of_a_coloured_grating_is_that_of_the_cones_it_modulates_most(name, expected):
    grating = s.Grating(spatial_frequency=0, colour=name, contrast=0.3, mean=1)
    seen = rb.analog_response(circuit({"out": "L + M + S"}), grating, "1 ms", record="L,M,S").signals
    np.testing.assert_allclose([seen[cone][-1].item() - 1 for cone in "LMS"], expected, atol=0.001)


def test_cone_signals_can_be_given_directly():
    assert (
        trace(circuit({"out": "L + 10 * M + 100 * S"}), s.load([[[1.0, 2.0, 3.0]]], cones=True), "1 ms", "out")[1][-1]
        == 321
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["red_green", "blue_yellow"])
def test_isoluminant_grating_changes_the_cones_but_not_the_luminance(name):
    import colour

    rgb = s.Grating(spatial_frequency=1, contrast=0.1, colour=name).frame(View((1, 20), 20, space="rgb"), 0)
    luminance = colour.sRGB_to_XYZ(np.moveaxis(rgb, 0, -1), apply_cctf_decoding=False)[..., 1]
    assert np.ptp(luminance) < 1e-9 < 0.05 < np.ptp(rgb)
