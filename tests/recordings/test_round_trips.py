"""A known recording, written in each layout by the library or the habit that makes it, is read back whole."""

from datetime import UTC, datetime

import h5py
import neo
import numpy as np
import pandas
import pynwb
import pytest
from scipy.io import savemat

import retina_brian as rb

RATE, LENGTH, PERIOD = 20_000, 2.0, 5.0


def known(seed):
    """Trains by unit and trial, on a grid of samples, with ids that are neither rows nor in a row."""
    rng = np.random.default_rng(seed)
    ids, trials = np.sort(rng.choice(200, rng.integers(2, 6), replace=False)).tolist(), rng.integers(2, 5)

    def train():
        return np.sort(rng.choice(np.arange(1, int(RATE * LENGTH)), rng.integers(5, 30), replace=False)) / RATE

    return {unit: [train() for _ in range(trials)] for unit in ids}


def spike_rows(trains):
    rows = np.array([(t, unit, n) for unit, trials in trains.items() for n, each in enumerate(trials) for t in each])
    return rows[np.argsort(rows[:, 0] + PERIOD * rows[:, 2])]


def on_one_clock(trains):
    rows = spike_rows(trains)
    spans = [(PERIOD * n + 100, PERIOD * n + 100 + LENGTH) for n in range(int(rows[:, 2].max()) + 1)]
    return rows[:, 0] + PERIOD * rows[:, 2] + 100, rows[:, 1].astype(int), spans


def dictionary(trains, folder):
    return trains, {}


def data_frame(trains, folder):
    frame = pandas.DataFrame(spike_rows(trains), columns=["spike_time", "unit_id", "trial"])
    return frame.assign(spike_time=pandas.to_timedelta(np.rint(frame.spike_time * 1e6), "us")), {}


def csv_from_pandas(trains, folder):
    pandas.DataFrame(spike_rows(trains), columns=["Time", "Cluster ID", "Repeat"]).to_csv(folder / "a.csv")
    return folder / "a.csv", {}


def european_csv(trains, folder):
    lines = [f"{1e3 * t:.2f};{unit:.0f};{trial + 1:.0f}".replace(".", ",") for t, unit, trial in spike_rows(trains)]
    (folder / "a.csv").write_text("\r\n".join(["time (ms);neuron;trial", *lines]), "utf-16")
    return folder / "a.csv", {}


def savetxt(trains, folder):
    np.savetxt(folder / "a.txt", spike_rows(trains) * [1e3, 1, 1], header="made up\ntime (ms) cell trial")
    return folder / "a.txt", {}


def npy_table(trains, folder):
    np.save(folder / "a.npy", np.rint(spike_rows(trains) * [RATE, 1, 1]).astype(int))
    return folder / "a.npy", {"columns": "time,unit,trial", "sampling_rate": RATE}


def nest(trains, folder):
    times, units, spans = on_one_clock(trains)
    lines = [f"{unit}\t{1e3 * t:.3f}" for t, unit in zip(times, units, strict=True)]
    (folder / "a.dat").write_text("\n".join(["# NEST version: 3.10.0", "sender\ttime_ms", *lines]))
    return folder / "a.dat", {"trials": spans}


def matlab_struct(trains, folder):
    times, units, spans = on_one_clock(trains)
    savemat(folder / "a.mat", {"spikes": {"times": times[:, None], "clusters": units[:, None]}, "fs": RATE})
    return folder / "a.mat", {"trials": [start for start, _ in spans]}


def cells_of(trains):
    cells = np.empty((len(trains), len(next(iter(trains.values())))), object)
    for row, trials in enumerate(trains.values()):
        for column, train in enumerate(trials):
            cells[row, column] = train[:, None]
    return cells


def matlab_cells(trains, folder):
    savemat(folder / "a.mat", {"trains": cells_of(trains).T})
    return folder / "a.mat", {"rows": "trials"}


def matlab_7_3_cells(trains, folder):
    cells = cells_of(trains)
    with h5py.File(folder / "a.mat", "w", userblock_size=512) as file:
        references = file.create_dataset("trains", cells.shape[::-1], h5py.ref_dtype)
        for index in np.ndindex(cells.shape):
            references[index[::-1]] = file.create_dataset(f"#refs#/{index}", data=cells[index].T).ref
    return folder / "a.mat", {"rows": "units"}


def nwb(trains, folder):
    times, units, spans = on_one_clock(trains)
    file = pynwb.NWBFile("made up", "test", datetime.now(UTC))
    for unit in trains:
        file.add_unit(id=unit, spike_times=times[units == unit])
    for span in spans:
        file.add_trial(*span)
    with pynwb.NWBHDF5IO(folder / "a.nwb", "w") as writer:
        writer.write(file)
    return folder / "a.nwb", {}


def neo_block(trains, folder):
    block = neo.Block()
    for number, trial in enumerate(zip(*trains.values(), strict=True)):
        block.segments.append(neo.Segment())
        start = 1e3 * PERIOD * number
        for train in trial:
            block.segments[-1].spiketrains.append(neo.SpikeTrain(start + 1e3 * train, start + 2e3, "ms", t_start=start))
    return block, {}


def neo_file(trains, folder):
    neo.io.NeoMatlabIO(str(folder / "a.mat")).write_block(neo_block(trains, folder)[0])
    return folder / "a.mat", {}


def sonata(trains, folder):
    times, units, spans = on_one_clock(trains)
    with h5py.File(folder / "a.h5", "w") as file:
        file["spikes/retina/timestamps"], file["spikes/retina/node_ids"] = 1e3 * times, units.astype(np.uint64)
    return folder / "a.h5", {"trials": spans}


def phy(trains, folder):
    times, units, spans = on_one_clock(trains)
    np.save(folder / "spike_times.npy", np.rint(times * RATE).astype(np.uint64)[:, None])
    np.save(folder / "spike_clusters.npy", units.astype(np.int32))
    (folder / "params.py").write_text(f"dat_path = r'C:\\data.bin'\nsample_rate = {RATE}.\nraise SystemExit\n")
    (folder / "cluster_group.tsv").write_text(f"cluster_id\tgroup\n{units[0]}\tgood\n")
    return folder, {"trials": spans}


WITH_IDS = [dictionary, data_frame, csv_from_pandas, european_csv, savetxt, npy_table, nest, matlab_struct, nwb, sonata]
BY_PLACE = [matlab_cells, matlab_7_3_cells, neo_block, neo_file]


def assert_same(trains, expected):
    assert list(map(len, trains)) == list(map(len, expected))
    np.testing.assert_allclose(np.concatenate(trains), np.concatenate(expected), atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("layout", [*WITH_IDS, phy, *BY_PLACE], ids=lambda layout: layout.__name__)
def test_units_and_trials_come_back(layout, seed, tmp_path):
    trains = known(seed)
    source, options = layout(trains, tmp_path)
    recording = rb.read_spikes(source, **options)
    assert recording.units == (list(range(len(trains))) if layout in BY_PLACE else list(trains))
    for unit, expected in zip(recording, trains.values(), strict=True):
        assert_same(recording[unit], expected)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("filling", [np.nan, 0, -1])
def test_padded_trials_come_back_from_rows_and_from_columns(seed, filling, tmp_path):
    trials = next(iter(known(seed).values()))
    matrix = np.array([np.pad(train, (0, 30 - len(train)), constant_values=filling) for train in trials])
    options = {} if np.isnan(filling) else {"padding": filling}
    savemat(tmp_path / "a.mat", {"trials": matrix})
    pandas.DataFrame(matrix.T).add_prefix("trial ").to_csv(tmp_path / "a.csv", index=False)
    assert_same(rb.read_spikes(matrix, **options)[0], trials)
    assert_same(rb.read_spikes(tmp_path / "a.mat", **options)[0], trials)
    assert_same(rb.read_spikes(tmp_path / "a.csv", columns="trials", **options)[0], trials)


def test_phys_groups_are_the_units_properties(tmp_path):
    trains = known(0)
    recording = rb.read_spikes(phy(trains, tmp_path)[0])
    assert recording.properties[on_one_clock(trains)[1][0]] == {"group": "good"}
