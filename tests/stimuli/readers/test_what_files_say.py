"""Stacks and pictures are what their format's own library says that they are."""

import struct
import zlib
from fractions import Fraction

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.io import savemat

import retina_brian as rb

STACK = np.random.default_rng(0).integers(0, 255, (6, 8, 10), dtype=np.uint8)
COLOUR = np.random.default_rng(1).integers(0, 255, (6, 8, 10, 3), dtype=np.uint8)
GREY = {"photometric": "minisblack"}


def frames(source, **options):
    return rb.stimuli.load(source, "10 ms", **options).render(dt="10 ms")


@pytest.mark.parametrize(
    ("stored", "film", "options"),
    [
        (STACK, STACK, {"truncate": True, **GREY}),
        (STACK.astype(">u2") * 257, STACK, {"truncate": True, "byteorder": ">", **GREY}),
        (COLOUR, COLOUR, {"truncate": True, "photometric": "rgb"}),
        (255 - STACK, STACK, {"truncate": True, "photometric": "miniswhite"}),
        (COLOUR.transpose(0, 3, 1, 2), COLOUR, {"metadata": {"axes": "TCYX"}, **GREY}),
        (COLOUR.transpose(3, 0, 1, 2), COLOUR, {"metadata": {"axes": "CTYX"}, **GREY}),
        (COLOUR.transpose(0, 3, 1, 2), COLOUR, {"photometric": "rgb", "planarconfig": "separate"}),
        (STACK[:, None], STACK, {"metadata": {"axes": "TZYX"}, **GREY}),
        (STACK, STACK, {"bigtiff": True, "compression": "zlib", **GREY}),
    ],
)
def test_a_stack_has_the_frames_that_tifffile_wrote(tmp_path, stored, film, options):
    tifffile.imwrite(tmp_path / "film.tif", stored, **options)
    np.testing.assert_allclose(frames(tmp_path / "film.tif"), frames(film), atol=1e-6)


def test_a_stack_that_was_written_frame_by_frame_is_one_film(tmp_path):
    for frame in STACK:
        tifffile.imwrite(tmp_path / "film.tif", frame, append=True)
    np.testing.assert_array_equal(frames(tmp_path / "film.tif"), frames(STACK))


@pytest.mark.parametrize("axes", ["TCYX", "TZYX"])
def test_a_stack_with_two_planes_for_each_frame_is_refused(tmp_path, axes):
    tifffile.imwrite(tmp_path / "film.tif", STACK.reshape(3, 2, 8, 10), metadata={"axes": axes}, **GREY)
    with pytest.raises(rb.RetinaError, match=axes):
        frames(tmp_path / "film.tif")


@pytest.mark.parametrize("options", [{"imagej": True}, {"truncate": True}, {"metadata": None}, {"compression": "zlib"}])
def test_a_stack_that_is_cut_short_is_named(tmp_path, options):
    tifffile.imwrite(path := tmp_path / "film.tif", np.tile(STACK.astype(np.uint16) * 257, (1, 4, 4)), **options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    with pytest.raises(rb.RetinaError, match=r"film\.tif"):
        frames(path)


@pytest.mark.parametrize(("unit", "seconds"), [("\\u00B5s", 1e-6), ("msec", 1e-3), ("Minutes", 60), ("h", 3600)])
def test_imagejs_units_of_time(tmp_path, unit, seconds):
    tifffile.imwrite(tmp_path / "film.tif", STACK, imagej=True, metadata={"axes": "TYX", "finterval": 5, "tunit": unit})
    assert rb.stimuli.load(tmp_path / "film.tif").length == pytest.approx(30 * seconds)


def test_an_unknown_unit_of_time_is_refused_and_the_advice_works(tmp_path):
    tifffile.imwrite(
        tmp_path / "film.tif", STACK, imagej=True, metadata={"axes": "TYX", "finterval": 5, "tunit": "tick"}
    )
    with pytest.raises(rb.RetinaError, match=r'"tick".*frame_duration'):
        rb.stimuli.load(tmp_path / "film.tif")
    assert len(frames(tmp_path / "film.tif")) == 6


def test_omes_planes_have_their_own_times(tmp_path):
    planes = {"DeltaT": [500, 510, 530, 540, 550, 560], "DeltaTUnit": ["ms"] * 6}
    tifffile.imwrite(tmp_path / "film.ome.tif", STACK, metadata={"axes": "TYX", "Plane": planes})
    shown = rb.stimuli.load(tmp_path / "film.ome.tif").render(dt="10 ms")
    np.testing.assert_allclose(shown, frames(STACK)[[0, 1, 1, 2, 3, 4, 5]], atol=1e-5)


@pytest.mark.parametrize(("kind", "expected"), [("assocalpha", 0.65), ("unassalpha", 0.45)])
@pytest.mark.parametrize(("dtype", "white"), [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1)])
def test_alpha_is_applied_once(tmp_path, kind, expected, dtype, white):
    pixels = np.broadcast_to((white * np.array([0.4, 0.4, 0.4, 0.5])).astype(dtype), (8, 8, 4))
    tifffile.imwrite(tmp_path / "clear.tif", pixels, photometric="rgb", extrasamples=[kind])
    assert frames(tmp_path / "clear.tif").mean() == pytest.approx(expected, abs=0.005)


def test_the_colours_of_openexr_include_their_alpha(tmp_path):
    import av

    encoder, frame = av.CodecContext.create("exr", "w"), av.VideoFrame(64, 64, "gbrapf32le")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.time_base = 64, 64, "gbrapf32le", Fraction(1, 25)
    for plane, value in zip(frame.planes, (0.2, 0.2, 0.2, 0.25), strict=True):
        plane.update(np.full(plane.buffer_size // 4, value, np.float32).tobytes())
    (tmp_path / "clear.exr").write_bytes(b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)])))
    assert frames(tmp_path / "clear.exr").mean() == pytest.approx(0.2 + 0.75 * 0.5, abs=0.005)


@pytest.mark.parametrize("depth", [1, 2, 4, 8])
@pytest.mark.parametrize("opened", [False, True])
def test_a_transparent_grey_of_a_png_shows_the_background(tmp_path, depth, opened):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    white = 2**depth - 1
    levels = [0, 1, white, 1] * 2
    row = np.packbits([int(bit) for level in levels for bit in f"{level:0{depth}b}"]).tobytes()
    parts = {
        b"IHDR": struct.pack(">IIBBBBB", 8, 1, depth, 0, 0, 0, 0),
        b"tRNS": b"\0\1",
        b"IDAT": zlib.compress(b"\0" + row),
    }
    path = tmp_path / "clear.png"
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*each) for each in (parts | {b"IEND": b""}).items()))
    expected = [0.5 if level == 1 else level / white for level in levels]
    np.testing.assert_allclose(frames(Image.open(path) if opened else path).ravel(), expected, atol=1e-6)


def test_a_film_in_a_matlab_struct_is_found_and_the_rest_is_named(tmp_path, caplog):
    savemat(tmp_path / "film.mat", {"stimulus": {"movie": np.moveaxis(STACK, 0, -1), "rate": 60}, "t": np.arange(6)})
    np.testing.assert_array_equal(frames(tmp_path / "film.mat"), frames(STACK))
    assert "not used: stimulus.rate, t" in caplog.text
    np.testing.assert_array_equal(frames(tmp_path / "film.mat", variable="stimulus.movie"), frames(STACK))


@pytest.mark.parametrize(("axes", "chunks"), [("TYX", (4, 4, 5)), ("YXT", (4, 5, 4)), ("XTY", (5, 4, 4))])
def test_each_chunk_of_an_hdf5_film_is_unpacked_once(tmp_path, monkeypatch, axes, chunks):
    with h5py.File(tmp_path / "film.h5", "w") as file:
        stored = STACK.transpose(["TYX".index(axis) for axis in axes])
        file.create_dataset("film", data=stored, chunks=chunks, compression="gzip")
    film, sizes, read = rb.stimuli.load(tmp_path / "film.h5", "10 ms", axes=axes), [], h5py.Dataset.__getitem__
    monkeypatch.setattr(h5py.Dataset, "__getitem__", lambda *given: sizes.append((part := read(*given)).size) or part)
    np.testing.assert_array_equal(film.render(dt="10 ms"), frames(STACK))
    assert sizes == [4 * 80, 2 * 80]


@pytest.mark.parametrize("shape", [(2, 12000, 13000), (13000, 13000), (13000, 13000, 3)])
def test_a_huge_hdf5_frame_is_refused_before_it_is_read(tmp_path, monkeypatch, shape):
    with h5py.File(tmp_path / "film.h5", "w") as file:
        file.create_dataset("film", shape, np.uint8, chunks=True)
    monkeypatch.delattr(h5py.Dataset, "__getitem__")
    with pytest.raises(rb.RetinaError, match="limit"):
        rb.stimuli.load(tmp_path / "film.h5")
