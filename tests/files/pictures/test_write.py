import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms

from fista.files.pictures.picture import Picture

RNG = np.random.default_rng(0)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.mark.parametrize("suffix", ["png", "TIF", "NPY"])
def test_every_png_comes_back_unchanged(load, save, shared_data, suffix):
    for path in shared_data.glob("formats/png/*.png"):
        picture = load(path)
        again = load(save(f"a.{suffix}", picture))
        np.testing.assert_array_equal(again.samples(), picture.samples(), path.name, strict=True)


@pytest.mark.parametrize("suffix", ["tif", "npy"])
@pytest.mark.parametrize("dtype", ["u1", "i2", "u4", "i8", "f2", "f4", "f8"])
@pytest.mark.parametrize(
    ("shape", "kind"),
    [
        ((3, 5, 6), "grey"),
        ((1, 6), "grey"),
        ((6, 1), "grey"),
        ((2, 5, 6, 3), "colour"),
        ((5, 6, 2), "channels"),
        ((3, 5, 6, 2), "channels"),
    ],
)
def test_tiff_and_npy_keep_type_and_layout(load, save, notes, suffix, dtype, shape, kind):
    picture = Picture((100 * RNG.random(shape)).astype(dtype), kind)
    again = load(save(f"a.{suffix}", picture))
    np.testing.assert_array_equal(again.pixels, picture.pixels, strict=True)
    assert (again.kind, notes) == (kind, [])


@pytest.mark.parametrize("source", ["png", "jpg", "tif"])
@pytest.mark.parametrize("target", ["png", "jpg", "tif"])
def test_the_colour_profile_and_resolution_are_kept(load, save, tmp_path, source, target):
    Image.new("RGB", (5, 4)).save(tmp_path / f"in.{source}", icc_profile=PROFILE, dpi=(300, 150))
    with Image.open(save(f"out.{target}", load(tmp_path / f"in.{source}"))) as image:
        assert image.info["icc_profile"] == PROFILE
        assert [float(dots) for dots in image.info["dpi"]] == pytest.approx([300, 150], rel=1e-3)


def test_a_pngs_gamma_is_kept(load, save, shared_data):
    with Image.open(save("a.png", load(shared_data / "formats/png/basn2c16.png"))) as image:
        assert image.info["gamma"] == 1


def test_an_imagej_stack_keeps_its_axes_and_voxel_size(load, save, tmp_path):
    array = RNG.integers(999, size=(5, 2, 6, 7), dtype=np.uint16)
    metadata = {"axes": "ZCYX", "spacing": 0.3, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", array, imagej=True, resolution=(8, 8), metadata=metadata)
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes().replace(b"=um", b"=\xb5m"))
    with tifffile.TiffFile(save("b.tif", load(tmp_path / "a.tif"))) as file:
        np.testing.assert_array_equal(file.asarray(), array)
        assert (file.series[0].axes, file.pages[0].resolution) == ("ZCYX", (8, 8))
        assert (file.imagej_metadata["spacing"], file.imagej_metadata["unit"]) == (0.3, r"\u00B5m")


def test_values_are_rounded_and_only_true_clipping_is_counted(load, save, notes):
    values = np.array([[-3, -0.4, 7.6, 255.4, 300]], np.float32)
    path = save("a.png", Picture(np.zeros((1, 5), np.uint8)), values)
    assert load(path).pixels.tolist() == [[0, 0, 8, 255, 255]]
    assert "Clipped 2 of 5 values" in notes[0]
    assert values[0, 0] == -3


def test_a_value_past_the_widest_integer_does_not_wrap(save):
    path = save("a.npy", Picture(np.zeros(1, np.int64)), np.array([1e19]))
    assert np.load(path)[0] > 9e18


def test_floats_can_be_kept_whole(save, notes):
    values = np.array([[-3.5, 300.25]], np.float32)
    path = save("a.tif", Picture(np.zeros((1, 2), np.uint8)), values, as_float=True)
    np.testing.assert_array_equal(tifffile.imread(path), values, strict=True)
    assert not notes


@pytest.mark.parametrize(
    ("pixels", "name", "expected"),
    [
        (np.uint16([[100 * 257]]), "a.jpg", [[100]]),
        (np.float32([[0.2, 0.6]]), "a.png", [[13107, 39321]]),
        (np.float64([[1e-9, 5e-9]]), "a.png", [[13107, 65535]]),
        (np.int16([[-100, 0, 400]]), "a.png", [[0, 13107, 65535]]),
        (np.float32([[0, 0]]), "a.png", [[0, 0]]),
    ],
)
def test_a_depth_that_the_format_lacks_is_scaled_and_told(save, notes, pixels, name, expected):
    with Image.open(save(name, Picture(pixels))) as image:
        assert np.asarray(image).tolist() == expected
    assert "cannot hold" in notes[0]
    assert "black stands for" in notes[1]


@pytest.mark.parametrize(
    ("picture", "name", "cause"),
    [
        (Picture(np.zeros((2, 5, 6))), "a.png", "cannot hold a 2 x 5 x 6 grey stack"),
        (Picture(np.zeros((5, 6, 2)), "channels"), "a.png", "2-channel"),
        (Picture(np.zeros(6)), "a.tif", "as .npy"),
        (Picture(np.zeros((1, 70_000))), "a.jpg", "cannot hold"),
        (Picture(np.uint8([[1]]), alpha=np.uint8([[254]])), "a.jpg", "transparency"),
        (Picture(np.zeros((5, 6))), "a.gif", "End the name"),
    ],
)
def test_an_unsuitable_output_is_refused(save, picture, name, cause):
    with pytest.raises(ValueError, match=cause):
        save(name, picture)
