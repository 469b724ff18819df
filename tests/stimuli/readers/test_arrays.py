import struct
from pathlib import Path

import av
import h5py
import numpy as np
import pytest
import scipy.io
from lab import COLOUR, FILM, GREY, LONG_FILM, RNG, same, seen
from PIL import Image, ImageCms, PngImagePlugin

import retina_brian as rb

pytestmark = [pytest.mark.usefixtures("in_scratch"), pytest.mark.filterwarnings("error::retina_brian.RetinaWarning")]


@pytest.mark.parametrize("mode", ["P", "CMYK", "LA"])
def test_pillow_image_gives_what_its_file_gives(mode):
    image = Image.fromarray(COLOUR).convert(mode)
    image.save("a.tif")
    same(seen(image), seen("a.tif"))


def test_array_with_one_channel_is_a_picture():
    same(seen(GREY[:, :, None]), seen(GREY))


@pytest.mark.parametrize(
    ("array", "options", "expected"),
    [
        (LONG_FILM[:, :4, :4], {"axes": "TYX"}, LONG_FILM[:, :4, :4]),
        (np.moveaxis(LONG_FILM, 0, -1), {"axes": "YXT"}, LONG_FILM),
        (np.uint16(GREY) * 16, {"full_scale": 4095}, GREY[None] / 4095 * 16),
        (np.uint8(FILM > 127), {"full_scale": 1}, FILM > 127),
    ],
)
def test_ambiguous_array_names_the_argument_that_settles_it(array, options, expected):
    with pytest.warns(rb.RetinaWarning, match=next(iter(options))):
        seen(array)
    same(seen(array, **options), expected)


def test_floats_that_run_to_255_draw_a_warning_from_the_colour_retina_too():
    with pytest.warns(rb.RetinaWarning, match=r"255|full.scale"):
        rb.analog_response("primate_colour", COLOUR * 1.0, "10 ms", record="L")


def test_transparent_grey_in_a_16_bit_png_shows_the_background():
    Image.fromarray(np.uint16([[0, 1000, 65535]])).save("a.png", transparency=1000)
    same(seen("a.png"), np.array([[[0, 0.5, 1]]]))


def cone_signal(source, **options):
    view = rb.stimuli.view.View((12, 16), 1, space="cones", pixel_values=rb.load_config("primate_colour").pixel_values)
    return rb.stimuli.load(source, **options).frame(view, 0)


def test_cones_follow_the_gamma_that_a_png_states():
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", struct.pack(">I", 100_000))
    Image.fromarray(COLOUR).save("a.png", pnginfo=chunks)
    same(cone_signal("a.png"), cone_signal(COLOUR, gamma=1))


def test_cones_that_take_an_ordinary_picture_for_linear_light_say_so(caplog):
    config = rb.load_config("cat_x", {"circuit": {"nodes": {"red_green": "L - M"}}})
    rb.analog_response(config, rb.stimuli.load(COLOUR, gamma=1), "5 ms")
    rb.analog_response(config.updated({"pixel_values.integers": "srgb"}), COLOUR, "5 ms")
    assert not caplog.messages
    rb.analog_response(config, COLOUR, "5 ms")
    assert "set pixel_values.integers to srgb" in caplog.text


def test_cones_follow_a_colour_profile():
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    # The same screen with its red and blue primaries exchanged, under another name.
    swapped = profile.replace(b"rXYZ", b"____").replace(b"bXYZ", b"rXYZ").replace(b"____", b"bXYZ")
    Image.fromarray(COLOUR).save(
        "a.png", icc_profile=swapped.replace(*(w.encode("utf-16-be") for w in ("sRGB", "sBGR")))
    )
    same(cone_signal("a.png"), cone_signal(COLOUR[..., ::-1]), within=0.01)


def save_mat_73(name, **variables):
    """As MATLAB's `save -v7.3`: HDF5 behind a header, with the axes of each array reversed."""
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, array in variables.items():
            file.create_dataset(key, data=array.T).attrs["MATLAB_class"] = np.bytes_("double")
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\x00\x02IM")


def test_mat_file_with_one_picture_is_read():
    scipy.io.savemat("a.mat", {"img": GREY})
    same(seen("a.mat"), seen(GREY))


def test_mat_file_with_one_film_is_read():
    scipy.io.savemat("a.mat", {"mov": np.moveaxis(LONG_FILM, 0, -1)})  # MATLAB puts time last
    same(seen("a.mat"), LONG_FILM)


def test_mat_73_file_with_one_picture_is_read_upright():
    save_mat_73("a.mat", img=GREY / 255)
    same(seen("a.mat"), seen(GREY))


def test_hdf5_file_with_one_film_is_read():
    with h5py.File("a.h5", "w") as file:
        file["frames"] = FILM
    same(seen("a.h5"), seen(FILM))


def test_van_hateren_picture_is_read():
    pixels = RNG.integers(0, 6000, (1024, 1536))
    pixels.astype(">u2").tofile("imk00001.iml")
    frames = seen("imk00001.iml")
    same(frames / frames.max(), pixels[None] / pixels.max())  # the file does not say what white is


def test_radiance_hdr_picture_is_read():
    rgbe = np.dstack([GREY | 128] * 3 + [128 - GREY % 4]).astype(np.uint8)
    Path("a.hdr").write_bytes(b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 12 +X 16\n" + rgbe.tobytes())
    same(seen("a.hdr"), seen(rgbe[..., 0] * 2.0 ** (rgbe[..., 3] - 136.0)), within=1 / 256)


def test_openexr_picture_is_read():
    pixels = np.float32(COLOUR / 170)  # up to 1.5, which must not be clipped
    encoder = av.CodecContext.create("exr", "w")
    encoder.width, encoder.height, encoder.pix_fmt = 16, 12, "gbrpf32le"
    Path("a.exr").write_bytes(bytes(encoder.encode(av.VideoFrame.from_ndarray(pixels, format="gbrpf32le"))[0]))
    same(seen("a.exr"), seen(pixels))


def test_file_of_two_films_names_the_argument_that_chooses():
    scipy.io.savemat("a.mat", {"first": GREY, "second": GREY[::-1], "rate": 60})
    with pytest.raises(rb.RetinaError, match=r"first \(12, 16\), second .*`variable`"):
        seen("a.mat")
    same(seen("a.mat", variable="second"), seen(GREY[::-1]))


@pytest.mark.parametrize("size", [(77, 93), (31, 17), (150, 40), (330, 260)])
def test_a_film_is_resized_as_pillow_does_it_whatever_part_is_seen(size):
    from PIL import Image

    frames = np.random.default_rng(0).random((2, 100, 120), np.float32)
    expected = np.array([np.clip(Image.fromarray(each).resize(size), each.min(), each.max()) for each in frames])
    film = rb.stimuli.load(frames, resize=size)
    np.testing.assert_allclose(film.render(), expected, atol=1e-5)
    np.testing.assert_allclose(film.render(shape=(size[1] - 6, size[0] - 10)), expected[:, 3:-3, 5:-5], atol=1e-5)
