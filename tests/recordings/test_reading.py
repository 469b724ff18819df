from datetime import UTC, datetime

import brian2
import neo
import numpy as np
import pynwb
import pytest
import quantities

import retina_brian as rb
from retina_brian.recordings.reading import read_one_unit

FIRST, SECOND = [0.0125, 0.5, 1.25, 2.75], [0.25, 0.75, 1.5, 2.0, 2.5]


def read_trains(source, unit=None, **options):
    recording, unit = read_one_unit(source, unit, **options)
    return recording[unit]


def same(trains, *expected):
    return list(map(len, trains)) == list(map(len, expected)) and all(map(np.allclose, trains, expected))


@pytest.mark.parametrize(
    "given",
    [
        FIRST,
        FIRST[::-1],
        np.c_[FIRST],
        1e3 * np.array(FIRST) * brian2.ms,
        neo.SpikeTrain(1e3 * np.array(FIRST), 3e3, "ms"),
    ],
    ids=["list", "unsorted", "column", "brian", "neo"],
)
def test_one_train_in_memory(given):
    assert same(read_trains(given), FIRST)


def test_trials_in_memory():
    assert same(read_trains([FIRST * brian2.second, SECOND, []]), FIRST, SECOND, [])
    block = neo.Block()
    for train in (FIRST, SECOND):
        block.segments.append(neo.Segment())
        block.segments[-1].spiketrains.extend([neo.SpikeTrain(each, 3, "s") for each in ([1], train)])
    assert same(read_trains(block, unit=1), FIRST, SECOND)
    with pytest.raises(rb.RetinaError, match="2 cells"):
        read_trains(block)


@pytest.mark.parametrize("wrong", [[1, 2] * brian2.mV, [1, 2] * quantities.mV, [0.1, np.nan], ["a"], 3.0])
def test_what_is_not_times_is_refused(wrong):
    with pytest.raises(rb.RetinaError, match="seconds"):
        read_trains(wrong)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "0.0125\n0.5\n1.25\n2.75",
        "# cell 4, 2019\r\n0.0125\r\n0.5\r\n\r\n1.25\r\n2.75\r\n",
        "time (ms)\n12.5\n500\n1250\n2750\n",
        "time\nms\n12.5\n500\n1250\n2750\n",
        "trial,time\n,ms\n1,12.5\n1,500\n1,1250\n1,2750\n",
        "time\n0,0125\n0,5\n1,25\n2,75\n",
        "0.0125, 0.5, 1.25, 2.75\n",
        "unit,time_ms\n7,12.5\n7,500\n7,1250\n7,2750\n",
    ],
)
def test_text_files(tmp_path, text, encoding):
    (tmp_path / "spikes.csv").write_bytes(text.encode(encoding))
    assert same(read_trains(tmp_path / "spikes.csv"), FIRST)


def test_trials_and_cells_in_text(tmp_path):
    path = tmp_path / "spikes.txt"
    path.write_text("\n".join(" ".join(map(str, train)) for train in (FIRST, SECOND)))
    assert same(read_trains(path), FIRST, SECOND)
    rows = [f"{trial},3,{t}" for trial, train in enumerate((FIRST, SECOND)) for t in train]
    path.write_text("\n".join(["trial,cell,time", *rows, "0,4,0.3"]))
    assert same(read_trains(path, unit=3), FIRST, SECOND)
    with pytest.raises(rb.RetinaError, match="ids 3, 4"):
        read_trains(path)
    path.write_text("0 0.1\n0 0.2\n")
    with pytest.raises(rb.RetinaError, match="columns without names"):
        read_trains(path)


def test_nwb_trials_count_from_their_own_start(tmp_path):
    file = pynwb.NWBFile("two trials", "test", datetime.now(UTC))
    file.add_unit(spike_times=[10 + t for t in FIRST] + [20 + t for t in SECOND])
    for start in (10.0, 20.0):
        file.add_trial(start, start + 3)
    with pynwb.NWBHDF5IO(tmp_path / "cell.nwb", "w") as writer:
        writer.write(file)
    assert same(read_trains(tmp_path / "cell.nwb"), FIRST, SECOND)


def written(tmp_path, text):
    (tmp_path / "spikes.txt").write_text(text)
    return tmp_path / "spikes.txt"


def nwb(units, trials=()):
    file = pynwb.NWBFile("made up", "test", datetime.now(UTC))
    for unit in units:
        file.add_unit(**unit)
    for start, stop in trials:
        file.add_trial(float(start), float(stop))
    return file


TIMES = (np.arange(1, 25) * 0.1237).round(4)
TABLE = np.column_stack([TIMES, np.arange(24) % 2])


@pytest.mark.parametrize(
    ("source", "words", "advice", "expected"),
    [
        (TABLE, 'columns="time,unit"', {"columns": "time,unit"}, TIMES[::2]),
        (TABLE[:, ::-1], 'columns="unit,time"', {"columns": "unit,time"}, TIMES[::2]),
        (TABLE.T, 'columns="time,unit"', {"columns": "time,unit"}, TIMES[::2]),
        ((np.arange(24) % 2, TIMES), 'columns="unit,time"', {"columns": "unit,time"}, TIMES[::2]),
        (TIMES[:, None] + [0.05, 0.04, 0.03, 0.06], 'columns="units"', {"columns": "units"}, TIMES + 0.05),
        ([[*FIRST, 0, 0], [*SECOND, 0]], "padding=0", {"padding": 0}, FIRST),
        ([[0, 0, *FIRST], [0, *SECOND]], "padding=0", {"padding": 0}, FIRST),
        ([*FIRST, 9999, 9999], "padding=9999", {"padding": 9999}, FIRST),
        (
            np.column_stack([TIMES, np.random.default_rng(0).random((24, 3))]),
            "columns",
            {"columns": "time,ignore,ignore,ignore"},
            TIMES,
        ),
        ("time (samples)\n250\n10000\n25000\n55000", "sampling_rate", {"sampling_rate": 20_000}, FIRST),
        ("sender when\n3 0.0125\n3 0.5\n3 1.25\n3 2.75", "when=time", {"columns": "when=time"}, FIRST),
        ([[*FIRST, -1], SECOND], "padding=-1", {"padding": -1}, FIRST),
        (np.rint(TIMES * 20_000).astype(int), "sampling_rate", {"sampling_rate": "20 kHz"}, TIMES),
        (np.rint(TIMES * 20_000), "sampling_rate", {"sampling_rate": 20_000}, TIMES),
        ({"time": TIMES, "electrode": TABLE[:, 1]}, "electrode=unit", {"columns": "electrode=unit"}, TIMES[::2]),
        ({"time": TIMES, "electrode": TABLE[:, 1]}, "electrode=ignore", {"columns": {"electrode": "ignore"}}, TIMES),
        ("# cell 4, all in milliseconds\n12.5\n500\n1250\n2750", 'time_unit="ms"', {"time_unit": "ms"}, FIRST),
        ("0.0125 3\n0.5 3\n1.25 3\n2.75 3", 'columns="time,unit"', {"columns": ["time", "unit"]}, FIRST),
    ],
)
def test_what_has_two_readings_is_refused_and_the_advice_works(tmp_path, source, words, advice, expected):
    source = written(tmp_path, source) if isinstance(source, str) else source
    with pytest.raises(rb.RetinaError, match=words):
        rb.read_spikes(source)
    recording = rb.read_spikes(source, **advice)
    assert same(recording[recording.units[0]][:1], expected)


@pytest.mark.parametrize(
    "remark", ["# white noise, frames of 14 ms", "# spike times in seconds; resolution 0.1 ms", "# the cell's times"]
)
def test_a_remark_is_not_a_unit(tmp_path, remark):
    assert same(read_trains(written(tmp_path, "\n".join([remark, *map(str, FIRST)]))), FIRST)


def test_units_that_are_numbered_afresh_on_each_channel_are_not_merged():
    table = {"time": TIMES, "channel": TABLE[:, 1], "unit": np.ones(24)}
    with pytest.raises(rb.RetinaError, match="channel"):
        rb.read_spikes(table)
    recording = rb.read_spikes(table, columns={"channel": "unit", "unit": "unit"})
    assert recording.units == ["0/1", "1/1"]
    assert same(recording["1/1"], TIMES[1::2])


def test_the_report_names_what_was_read_and_what_was_not(tmp_path, caplog):
    rows = [f"{time},ch{n % 2},good,{n / 7}" for n, time in enumerate([*TIMES, TIMES[0]])]
    recording = rb.read_spikes(written(tmp_path, "\n".join(["time,cell,quality,amplitude", *rows])))
    assert recording.properties["ch1"] == {"quality": "good"}
    [report] = caplog.messages
    for words in ("24 spikes of 2 units (ch0, ch1) in 1 trial", "not used: amplitude", "1 spike times repeat"):
        assert words in report


@pytest.mark.parametrize(
    ("source", "option"),
    [(FIRST, {"rows": "units"}), (FIRST, {"variable": "t"}), (FIRST * brian2.second, {"time_unit": "ms"})],
)
def test_an_option_that_has_no_effect_is_refused(source, option):
    with pytest.raises(rb.RetinaError, match=f"`{next(iter(option))}` does not apply"):
        rb.read_spikes(source, **option)


@pytest.mark.parametrize("unit", [0, 1, "a"])
def test_unit_is_refused_where_the_source_has_no_units(unit):
    with pytest.raises(rb.RetinaError, match='rows="units"'):
        read_trains([FIRST, SECOND], unit)


def test_counts_in_bins_are_not_spike_times():
    with pytest.raises(rb.RetinaError, match=r"[Cc]ounts in bins"):
        rb.read_spikes(np.random.default_rng(0).integers(0, 2, 500))


def test_a_number_is_the_row_of_an_nwb_table_with_a_warning_and_an_id_can_be_asked_for():
    file = nwb([{"id": 1, "spike_times": FIRST}, {"id": 2, "spike_times": SECOND}])
    with pytest.warns(rb.RetinaWarning, match='has the id 2. For the unit whose id is 1, give unit="id 1"'):
        assert same(read_trains(file, 1), SECOND)
    assert same(read_trains(file, "id 1"), FIRST)
    assert same(read_trains(file, "row 1"), SECOND)
    assert same(rb.read_spikes(file)[1], FIRST)


def test_nwb_says_when_each_unit_was_observed():
    file = nwb([{"spike_times": [0.5, 2.25], "obs_intervals": [[0.0, 2.5]]}], trials=[(0, 1), (2, 3), (4, 5)])
    file.add_invalid_time_interval(0.125, 0.25)
    observed = rb.read_spikes(file).observed(0)
    assert [each.tolist() for each in observed] == [[[0, 0.125], [0.25, 1]], [[0, 0.5]], []]


def test_neo_units_are_followed_by_name_when_one_is_missing_from_a_segment():
    block = neo.Block()
    for trains in ({"a": [0.1], "b": FIRST}, {"b": SECOND}):
        block.segments.append(neo.Segment())
        block.segments[-1].spiketrains.extend([neo.SpikeTrain(t, 3, "s", name=name) for name, t in trains.items()])
    recording = rb.read_spikes(block)
    assert same(recording["b"], FIRST, SECOND)
    assert [each.tolist() for each in recording.observed("a")] == [[[0, 3]], []]


def test_a_dict_of_neo_trains_keeps_their_observed_time():
    recording = rb.read_spikes({"a": neo.SpikeTrain(FIRST, 3, "s"), "b": neo.SpikeTrain(SECOND, 4, "s")})
    assert same(recording["b"], SECOND)
    assert recording.observed("a")[0].tolist() == [[0, 3]]


def test_a_data_frame_of_nwb_units_and_a_masked_array():
    frame = nwb([{"id": 4, "spike_times": FIRST}, {"id": 9, "spike_times": SECOND}]).units.to_dataframe()
    assert same(rb.read_spikes(frame)[9], SECOND)
    assert same(read_trains(np.ma.masked_equal([[*FIRST, 9], SECOND], 9)), FIRST, SECOND)


def test_trials_that_are_numbered_on_one_clock_take_their_starts():
    table = {"trial": [1, 1, 2], "time": [10.25, 10.5, 20.75]}
    assert same(rb.read_spikes(table, trials=[10, 20])[0], [0.25, 0.5], [0.75])


def test_the_events_of_a_nest_recorder_are_in_milliseconds():
    assert same(rb.read_spikes({"senders": [3] * 4, "times": 1e3 * np.array(FIRST)})[3], FIRST)


@pytest.mark.parametrize("name", ["spikes.csv", "spikes.nwb", "spikes.mat", "spikes.h5", "spikes.npz"])
def test_every_export_of_a_result_reads_back(tmp_path, name):
    cells = {"layers.*.mosaic": [[0, 0], [1, 0]]}
    result = rb.simulate(rb.load_config("cat_x", cells), rb.stimuli.Uniform(), "100 ms", seed=0)
    result.save(tmp_path / name) if name.endswith(".npz") else rb.export(result, tmp_path / name)
    recording = rb.read_spikes(tmp_path / name)
    expected = [train for layer in result.layers for train in result[layer].trains()]
    units = [f"{layer}/{cell}" for layer in result.layers for cell in (0, 1)] if "x_on/0" in recording else range(4)
    assert same([recording[unit][0] for unit in units], *expected)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat", "a.nwb", "a.h5", "a.nex", "a.txt"])
def test_a_damaged_file_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(300))
    with pytest.raises(rb.RetinaError, match=name):
        rb.read_spikes(tmp_path / name)
