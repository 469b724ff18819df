import brian2
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, SMALL, small

import retina_brian as rb
from retina_brian import quantities

TEXT = SMALL.read_text()
quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def from_text(tmp_path, text, encoding="utf-8"):
    (tmp_path / "retina.yaml").write_bytes(text.encode(encoding))
    return rb.load_config(tmp_path / "retina.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"])
def test_other_encodings_and_spellings_give_the_same_retina(tmp_path, encoding):
    text = TEXT.replace("10 ms", "10000µs").replace("0.3 deg", "0.3°").replace("20 ms", "2e-2 s").replace("5 ms", "5ms")
    text = text.replace("polarity: on", "polarity: ON").replace("0.7", "7e-1").replace("150 Hz", "0.15 kHz")
    assert from_text(tmp_path, text.replace("\n", "\r\n"), encoding) == small()


@pytest.mark.parametrize("angle", ["18 arcmin", "0.005235987756 rad"])
def test_other_units_of_angle(angle):
    assert small({"opl.center_sigma": angle}).opl.center_sigma == pytest.approx(0.3)


def test_dict_from_pyyaml_and_brian_quantities_are_accepted():
    data = yaml.safe_load(TEXT)
    data["opl"] |= {"center_tau": 10 * brian2.ms, "gain": 150 * brian2.Hz}
    assert rb.load_config(data) == small()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "center_tau: 10 ms",
            "center_tau: 10",
            r'retina.yaml, line 10: opl.center_tau is 10, which has no unit. Write "10 ms"',
        ),
        ("center_tau: 10 ms", "center_tau: 10 Hz", 'line 10: opl.center_tau .*"Hz" is not a unit of time'),
        ("center_tau", "centre_tau", 'line 10: opl.centre_tau is not a known key. Did you mean "center_tau"'),
        ("center_sigma: 0.3 deg", "center_sigma: -0.3 deg", "line 9: opl.center_sigma .* cannot be negative"),
        ("center_sigma: 0.3 deg", "center_sigma: 0.3", "line 9: opl.center_sigma is 0.3, which has no unit"),
        ("center_sigma: 0.3 deg", "center_sigma: 0,3 deg", "decimal point"),
        ("  center_tau: 10 ms\n", "", "line 8: opl.center_tau is missing"),
        ("dt: 5 ms", "dt: 5 ms\ndt: 1 ms", 'line 4: the key "dt" is repeated from line 3'),
        ("dt: 5 ms", "dt: 5 ms\nspike_dt: 2 ms", "line 4: spike_dt must go into dt"),
        ("kind: rings", "kind: ring", 'layers.x_on.mosaic.kind .* Did you mean "rings"'),
        ("format: 1", "format: 3", "Upgrade"),
        ("background: 0.5", "background: -1", "line 4: background"),
        ("  x_on:", "  x on):", "not a usable name"),
        ("  radius", "\tradius", "line 6: not valid YAML: it has a tab"),
        ("background: 0.5", "background: !!python/object/apply:os.getcwd []", "line 4: the tag"),
        ("format: 1", "extends: retina.yaml", "circle"),
        ("format: 1", "extends: cats", 'Did you mean "cat"'),
    ],
)
def test_mistake_is_reported_with_its_line_and_the_way_out(tmp_path, old, new, message):
    with pytest.raises(rb.RetinaError, match=message):
        from_text(tmp_path, TEXT.replace(old, new))


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "message"), [(BOMB, "aliases included"), ("[" * 99, "nested deeper"), ("a: &a [*a]", "nest")]
)
def test_yaml_that_would_explode_is_refused(tmp_path, text, message):
    with pytest.raises(rb.RetinaError, match=message):
        from_text(tmp_path, text)


def test_extends_changes_only_what_it_names(tmp_path):
    config = from_text(tmp_path, "extends: cat\nfovea:\nopl: {gain: 9 Hz}\nlayers: {x_off: null}")
    assert (config.fovea, config.opl.gain, config.opl.center_tau, list(config.layers)) == (
        None,
        9,
        0.01,
        ["x_on", "y_off"],
    )


@pytest.mark.parametrize("duration", [1, 0.5, "1", 3 * brian2.volt])
def test_duration_without_a_unit_of_time_is_an_error(duration):
    with pytest.raises(rb.RetinaError, match=r"duration .*(no unit|not a time)"):
        rb.analog_response("cat_x", [[0.5]], duration)


def test_configuration_of_format_1_still_opens():
    config = rb.load_config(ROOT / "tests/data/format-1/retina.yaml")
    stated = {"format": 2, "replays_cuts": True, "downstream_weights": "fixed"}
    stated["pixel_values"] = {"integers": "linear", "floats": "linear"}
    assert config.to_dict() == yaml.safe_load((ROOT / "tests/data/format-1/retina.yaml").read_text()) | stated


@quick
@given(
    st.text(max_size=12)
    | st.from_regex(r"[-+]?\d{0,3}[.,]?\d{0,3}(e-?\d{1,5})? ?(ms|s|µs|Hz|deg|/deg|°)?", fullmatch=True)
)
def test_any_text_is_a_time_or_a_clear_error(text):
    try:
        assert 0 < quantities.parse(text, quantities.TIME, "tau") < float("inf")
    except rb.RetinaError as error:
        assert str(error).startswith("tau ")


@quick
@given(st.floats(1e-9, 1e9), st.floats(0, 1e20), st.floats(-1e300, 1e300))
def test_configuration_survives_yaml_to_the_last_bit(tmp_path_factory, tau, sigma, threshold):
    config = small(
        {"opl.center_tau": f"{tau!r} s", "opl.center_sigma": f"{sigma!r} deg", "layers.x_on.threshold": threshold}
    )
    assert (config.opl.center_tau, config.opl.center_sigma) == (tau, sigma)
    assert from_text(tmp_path_factory.getbasetemp(), config.to_yaml()) == config
