import pickle

import numpy as np
import pytest
from PIL import Image
from sklearn.datasets import load_digits
from support import ROOT, constant_currents, small

import retina_brian as rb

DIGITS = load_digits()
IMAGES = np.kron(DIGITS.images / 16, np.ones((2, 2)))


@pytest.fixture(scope="module")
def twelve():
    return rb.encode(IMAGES[:12], labels=DIGITS.target[:12])


def same(first, second, pairs):
    return all(len(first.events(a)) and np.array_equal(first.events(a), second.events(b)) for a, b in pairs)


@pytest.mark.parametrize("options", [{"batch_size": 1}, {"batch_size": 5}, {"batch_size": 4, "workers": 2}])
def test_spikes_depend_on_no_neighbour_batch_or_worker(twelve, options):
    order = [7, 3, 11, 0, 5, 9, 2]
    assert same(rb.encode(IMAGES[order], **options), twelve, enumerate(order))


def test_that_holds_for_films_eye_movements_pooling_and_shared_noise(film):
    keys = {
        "eye_movements": [{"kind": "drift"}],
        "layers.*.shared_noise": {"share": 0.3},
        "layers.*.scatter": {"delay": "2 ms"},
    }
    films = [film[:4], np.full_like(film[:4], film[0, 0, 0]), film[5:9]]
    together, alone = rb.encode(films, small(keys)), rb.encode(films[::-1], small(keys), batch_size=1)
    assert together.duration == pytest.approx(0.08)
    assert same(together, alone, [(0, 2), (1, 1), (2, 0)])


def test_another_seed_or_picture_has_other_noise():
    noisy = rb.load_config("encoder", {"circuit.parameters.resting": 50})
    blanks = np.array([0.2, 0.4])[:, None, None] * np.ones((30, 30))
    counts = [*rb.encode(blanks, noisy).counts, rb.encode(blanks, noisy, seed=1).counts[0]]
    assert np.abs(np.corrcoef(counts) - np.eye(3)).max() < 0.08


def test_cells_are_those_of_simulate():
    layer = {"input": "light", "mosaic": {"kind": "pixels"}, "spiking": {"noise": 0, "refractory_std": "0 ms"}}
    retina = {"pixels_per_degree": 1, "circuit": {"nodes": {}}, "layers": {"cells": layer}}
    spikes = rb.encode([np.array([[0.0, 100], [200, 60]])], retina, duration="50 ms").spikes(0)
    for train, current in zip(spikes.trains()[1:], (100, 200, 60), strict=True):
        rise = -np.log(1 - 50 / current) / 50
        np.testing.assert_allclose(train, np.arange(rise, 0.05, rise + 0.003), atol=2e-5)
    assert len(spikes) == len(constant_currents([0, 100, 200, 60], "50 ms", layer["spiking"]))


def test_encoder_is_quiet_on_a_blank_and_keeps_what_tells_digits_apart():
    from sklearn.linear_model import LogisticRegression

    assert rb.encode(np.array([0, 0.5, 1])[:, None, None] * np.ones((28, 28))).counts.sum(axis=1).max() < 20
    counts = rb.encode(DIGITS.images / 16, resize=(28, 28)).counts
    ours, pixels = (
        LogisticRegression(max_iter=500).fit(data[::2], DIGITS.target[::2]).score(data[1::2], DIGITS.target[1::2])
        for data in (counts, DIGITS.data / 16)
    )
    assert counts.sum(axis=1).mean() < 1000
    assert ours > pixels - 0.02


def test_tensors_events_and_generator_hold_the_same_spikes(twelve, brian):
    import tonic

    tensor = twelve.binned("20 ms")
    assert tensor.shape == (12, 5, 2, 16, 16)
    np.testing.assert_array_equal(tensor.sum(axis=1).reshape(12, -1), twelve.counts)
    assert np.corrcoef((tensor[3, :, 0] - tensor[3, :, 1]).sum(axis=0).ravel(), IMAGES[3].ravel())[0, 1] > 0.7
    frame = tonic.transforms.ToImage(twelve.sensor_size)(twelve.events(3))
    np.testing.assert_array_equal(frame[::-1], tensor[3].sum(axis=0))  # ON is polarity 1
    item, label = pickle.loads(pickle.dumps(twelve))[-9]
    assert (item.dtype, item.shape, label, len(list(twelve))) == (np.float32, (10, 2, 16, 16), 3, 12)

    group = twelve.generator("30 ms", [4, 1])
    monitor = brian.SpikeMonitor(group)
    brian.Network(group, monitor).run(260 * brian.ms)
    for start, sample in ((0, 4), (0.13, 1)):
        shown = (monitor.t_ > start - 1e-9) & (monitor.t_ < start + 0.1 - 1e-9)
        np.testing.assert_array_equal(np.bincount(monitor.i[shown], minlength=512), twelve.counts[sample])


def test_class_folders_pairs_and_the_command_give_one_result(tmp_path, cli):
    pictures, names = np.uint8(255 * IMAGES[:3]), ["cat", "cat", "dog"]
    for number, name in enumerate(names):
        (tmp_path / "set" / name).mkdir(parents=True, exist_ok=True)
        Image.fromarray(pictures[number]).save(tmp_path / "set" / name / f"{number}.png")
    (tmp_path / "set/.DS_Store").write_text("")
    assert cli("encode", tmp_path / "set", "--out", tmp_path / "set.spikes", "--workers", 1)[0] == 0
    quiet = rb.load_config("encoder", {"layers.*.spiking": {"noise": 0, "refractory_std": "0 ms"}})
    ways = [tmp_path / "set", zip(map(Image.fromarray, pictures), names, strict=True)]
    ways += [[(np.stack([each] * depth), name) for each, name in zip(pictures, names, strict=True)] for depth in (1, 3)]
    first, *others = (rb.encode(way, quiet) for way in ways)
    for dataset in (*others, rb.load_dataset(tmp_path / "set.spikes")):
        assert (dataset.classes, dataset.labels.tolist()) == (["cat", "dog"], [0, 0, 1])
    assert all(same(first, other, [(0, 0), (2, 2)]) for other in others)


def test_an_interrupted_set_resumes_and_redoes_only_what_changed(twelve, tmp_path, monkeypatch):
    from retina_brian.datasets import encoding

    def interrupted():
        yield from IMAGES[:9]
        raise KeyboardInterrupt

    path, run, done = tmp_path / "set.spikes", encoding._run, []
    with pytest.raises(KeyboardInterrupt):
        rb.encode(interrupted(), out=path, batch_size=4)
    with pytest.warns(rb.RetinaWarning, match="first 8 samples"):
        assert same(rb.load_dataset(path), twelve, [(7, 7)])
    monkeypatch.setattr(
        encoding, "_run", lambda batch, samples: done.extend(s.rows[0].number for s in samples) or run(batch, samples)
    )
    order = [0, 11, *range(2, 11)]
    rb.encode(IMAGES[order], out=path, batch_size=4)
    assert done == [1, 8, 9, 10]
    np.testing.assert_array_equal(rb.load_dataset(path).counts, twelve.counts[order])
    with pytest.raises(rb.RetinaError, match="another seed"):
        rb.encode(IMAGES[:2], out=path, seed=1)
    assert len(rb.load_dataset(path)) == 11


def test_dask_gives_the_same_spikes(twelve):
    from distributed import Client

    with Client(processes=False, n_workers=1, dashboard_address=None, host="127.0.0.1", protocol="tcp") as client:
        assert same(rb.encode(IMAGES[:6], scheduler=client, batch_size=3), twelve, [(0, 0), (5, 5)])


def test_a_file_of_format_1_opens():
    dataset = rb.load_dataset(ROOT / "tests/data/format-1/dataset.spikes")
    assert (len(dataset), dataset.classes, dataset.duration) == (2, ["dark", "light"], 0.05)
    # A dark dot at row 2 and column 5, and then a light one.
    for sample, layer in ((0, 1), (1, 0)):
        assert np.unravel_index(dataset[sample][0].sum(axis=0).argmax(), (2, 8, 8)) == (layer, 2, 5)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (DIGITS.data[:3], {}, "Reshape"),
        ([], {}, "no samples"),
        (IMAGES[:3], {"labels": [1, 2]}, "3 samples and 2 labels"),
        ([IMAGES[0], IMAGES[1][:9]], {}, "Sample 1 has the shape"),
        ([IMAGES[0], IMAGES[1] * np.nan], {}, "Sample 1: .*NaN"),
        ([IMAGES[:5], IMAGES[:6]], {}, "Give `duration`"),
    ],
)
def test_bad_samples_are_named(samples, options, message):
    with pytest.raises(rb.RetinaError, match=message):
        rb.encode(samples, **options)


def test_another_file_is_never_overwritten(tmp_path):
    (tmp_path / "notes").write_text("precious " * 200)
    with pytest.raises(rb.RetinaError, match="not a data set"):
        rb.encode(IMAGES[:1], out=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "precious " * 200


def test_a_retina_with_delays_takes_a_batch_whose_samples_cut_their_steps_differently():
    rng = np.random.default_rng(0)
    still, flicker = np.tile(rng.random((24, 24)), (8, 1, 1)), rng.random((8, 24, 24))
    films = [rb.stimuli.load(frames, frame_rate=120) for frames in (still, flicker, np.full((8, 24, 24), 0.5))]
    films.append(rb.stimuli.load(flicker[:6], frame_rate=90))
    config = rb.load_config("macaque", {"patch": {"eccentricity": 10, "width": 0.3}})
    assert same(rb.encode(films, config), rb.encode(films, config, batch_size=1), enumerate(range(4)))
