import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from support import REFERENCE, error

import retina_brian as rb

FOLDER = REFERENCE / "corem"
TEXT = (FOLDER / "gain_loop.corem").read_text()
HEAD = "retina.TempStep('1')\nretina.SimTime('60')\nretina.PixelsPerDegree({'2'})\n"


def script(tmp_path, text, encoding="utf-8"):
    (tmp_path / "model.py").write_bytes(text.encode(encoding))
    return tmp_path / "model.py"


@pytest.mark.parametrize("converted", [False, True])
@pytest.mark.parametrize("name", ["gain_loop", "spatial"])
def test_multimeters_match_within_half_a_percent(cli, film, tmp_path, name, converted):
    (tmp_path / "film").mkdir()
    for number, frame in enumerate(film):
        Image.fromarray(frame).save(tmp_path / f"film/{number:03}.pgm")
    path = script(tmp_path, (FOLDER / f"{name}.corem").read_text())
    if converted:
        (tmp_path / "model.yaml").write_text(cli("convert", path)[1])
    assert cli("run", "--retina", tmp_path / "model.yaml" if converted else path, "--out", tmp_path / "a.npz")[0] == 0
    expected = np.genfromtxt(FOLDER / f"{name}.expected.csv", delimiter=",", names=True)
    signals = rb.load_result(tmp_path / "a.npz").signals
    assert set(signals) == set(expected.dtype.names[1:])
    for title, values in signals.items():
        assert error(values[1:], expected[title]) < 0.005, title


def test_output_drives_a_brian_network(brian, tmp_path):
    text = HEAD + (
        "retina.Input('impulse',{'start','0','stop','999','amplitude','0','offset','100','sizeX','2','sizeY','3'})\n"
        "retina.Connect('red_channel','Output','Current')"
    )
    retina = rb.Retina(script(tmp_path, text))
    monitor = brian.SpikeMonitor(retina["Output"], variables="t_spike")
    brian.Network(retina, monitor).run(20 * brian.ms)
    np.testing.assert_allclose(monitor.t_spike_[:], [np.log(2) / 50] * 6, rtol=1e-4)


def test_coloured_grating_reaches_corems_own_cones(tmp_path):
    settings = {
        "type": 0,
        "step": 0.001,
        "length1": 0.01,
        "length2": 1,
        "length3": 0,
        "sizeX": 6,
        "sizeY": 6,
        "freq": 5,
        "period": 4,
    }
    settings |= {
        "Lum": 100,
        "Contr": 0.5,
        "phi_s": 0,
        "phi_t": 0,
        "orientation": 0,
        "r": 1,
        "g": 0.5,
        "b": 0,
        "rp": 0,
        "gp": 1,
        "bp": 0,
    }
    pairs = ",".join(f"'{key}','{value}'" for key, value in settings.items())
    text = (
        HEAD + f"retina.Input('grating',{{{pairs}}})\nretina.multimeter('temporal','L','L_cones',{{'x','4','y','1'}})"
    )
    t = np.arange(60)
    wave = 0.5 * np.cos(2 * np.pi * (1 / 4 - 0.005 * t)) * (t >= 10)
    np.testing.assert_allclose(
        rb.simulate(script(tmp_path, text)).signals["L"][1:], 95.03041 * (1 + wave) + 5.9596 * (1 - wave)
    )


def test_white_noise_switches_its_contrast(tmp_path):
    text = (
        "retina.SimTime('4000')\n"
        "retina.Input('whiteNoise',{'mean','0.5','contrast1','0.3','contrast2','0.1','period','1','switch','2000','sizeX','1','sizeY','1'})\n"
        "retina.multimeter('temporal','in','Input',{'x','0','y','0'})"
    )
    halves = rb.simulate(script(tmp_path, text), seed=1).signals["in"][1:].reshape(2, -1)
    assert halves.std(axis=1) == pytest.approx([38.25, 12.75], rel=0.05)


def test_windows_file_with_a_missing_bracket_is_the_same_script(tmp_path):
    text = "# rétine\n" + TEXT.replace("'startTime','0')", "'startTime','0'").replace("','", "', '").replace(
        "\n", "\r\n"
    )
    assert rb.load_config(script(tmp_path, text, "utf-16")) == rb.load_config(FOLDER / "gain_loop.corem")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("import os; os.mkdir('ran')", "is not a COREM command"),
        ("retina.Explode('1')", "Explode is not supported"),
        ("retina.Create('Wavelet','w',{})", '"Wavelet" is not supported'),
        ("retina.Create('GaussFilter','g',{'sigma','1','width','2'})", '"width", which is not supported'),
        ("retina.Connect('cones','Output','Current')", '"cones", which is not defined. Did you mean "cone"'),
        ("retina.Output('spikes','a.spk')", '"spikes" is not supported'),
        ("retina.TempStep('2')", "given twice"),
    ],
)
def test_what_is_not_supported_is_refused_by_name_and_line(tmp_path, line, message):
    with pytest.raises(rb.RetinaError, match=f"model.py, line {TEXT.count(chr(10)) + 1}: .*{message}"):
        rb.load_config(script(tmp_path, TEXT + line))


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, TEXT.count("'") - 1),
    st.text(max_size=5) | st.sampled_from(["0", "-1", "1e-320", "1e14", "{", "}", "lambda"]),
)
def test_any_damage_gives_a_retina_or_a_clear_error(tmp_path_factory, place, patch):
    pieces = TEXT.split("'")
    pieces[place] = patch
    try:
        assert rb.load_config(script(tmp_path_factory.getbasetemp(), "'".join(pieces))).circuit
    except rb.RetinaError as problem:
        assert "model.py" in str(problem)


@pytest.mark.parametrize("name", ["spot.yaml", "SPOT.YML"])
def test_described_stimulus_replaces_the_film_of_a_script(cli, tmp_path, name):
    (tmp_path / "film").mkdir()
    Image.fromarray(np.zeros((64, 64), np.uint8)).save(tmp_path / "film/0.pgm")
    (tmp_path / name).write_text("kind: spot\nradius: 1 deg\n")
    path = script(tmp_path, (FOLDER / "spatial.corem").read_text())
    assert cli("run", tmp_path / name, "--retina", path, "--duration", "5 ms", "--out", tmp_path / "a.npz")[0] == 0
    assert "spot" in str(rb.load_result(tmp_path / "a.npz").arrays["stimulus"])
