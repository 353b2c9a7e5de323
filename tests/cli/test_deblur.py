from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

SHARP = np.kron(np.random.default_rng(0).integers(2, size=(6, 7)) * 255.0, np.ones((7, 7)))
STREAK = np.uint8([[0, 0, 0, 0], [200, 100, 50, 0], [0, 0, 50, 100]])


def opened(name):
    with Image.open(name) as image:
        return np.asarray(image, float)


@pytest.fixture
def shaken(run):
    """A crop of a larger scene, blurred by a kernel with no symmetry and an even side."""
    blurred = ndimage.convolve(SHARP, STREAK / 500)[3:-3, 3:-3]
    Image.fromarray(np.rint(blurred).astype(np.uint8)).save("in.png")
    Image.fromarray(STREAK).save("kernel.png")
    return "deblur", "in.png", "--kernel", "kernel.png", "-o", "out.png"


def test_a_crop_is_restored_up_to_its_edges_and_the_kernel_is_normalised(run, shaken):
    result = run(*shaken, "--weight", 0.1)
    assert result.status == 0
    assert "kernel.png: The kernel sums to 500, so it is normalised" in result.err
    assert np.abs(opened("out.png") - SHARP[3:-3, 3:-3]).mean() < 2


def test_a_periodic_gaussian_blur_is_undone(run):
    blurred = ndimage.gaussian_filter(SHARP, (1.5, 1), mode="wrap")
    np.save("in.npy", blurred)
    run("deblur", "in.npy", "--gaussian", "1.5,1", "--boundary", "periodic", "-o", "out.npy")
    assert np.std(np.load("out.npy") - SHARP) < 0.1 * np.std(blurred - SHARP)


def test_clipping_is_told_and_bounds_prevent_it(run, shaken):
    too_wide = ("deblur", "in.png", "--gaussian", 1.2, "--weight", 0.5, "-o", "out.png")
    assert "Clipped" in run(*too_wide).err
    assert "Clipped" not in run(*too_wide, "--bounds", 0, 255).err


def test_a_solve_that_stops_short_still_writes(run, shaken):
    result = run(*shaken, "--max-iter", 1, "--tol", 1e-6)
    assert result.status == 3
    assert result.err.count("Warning") == 1
    assert "--max-iter" in result.err
    assert "(not converged)" in result.out
    assert opened("out.png").shape == opened("in.png").shape


def test_the_published_stack_comes_nearer_its_truth_and_stays_nonnegative(run, shared_data):
    data, kernel, truth = (
        shared_data / f"formats/tiff/bars_{name}.tif" for name in ("data", "kernel", "actual")
    )
    quick = ("--boundary", "periodic", "--max-iter", 60)
    run("deblur", data, "--kernel", kernel, "--positive", *quick, "-o", "out.tif")
    restored, blurred, actual = map(tifffile.imread, ("out.tif", data, truth))
    assert (restored.shape, restored.dtype) == (blurred.shape, np.float32)
    assert restored.min() >= 0
    before, after = (np.corrcoef(a.ravel(), actual.ravel())[0, 1] for a in (blurred, restored))
    assert after > before + 0.1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("cut.png --kernel kernel.png -o out.png", "cut.png: The PNG file is damaged"),
        ("in.png --kernel cut.png -o out.png", "cut.png: The PNG file is damaged"),
        ("in.png --kernel zero.png -o out.png", "zero.png: The kernel is all zero"),
        ("in.png --kernel none.png -o out.png", "Cannot read none.png"),
        ("in.png --kernel kernel.png -o kernel.png", "also an input"),
        ("in.png -o out.png", "either --kernel"),
        ("in.png --kernel kernel.png --gaussian 1 -o out.png", "either --kernel"),
        ("in.png --gaussian -1 -o out.png", "positive"),
        ("in.png --gaussian 1e9 -o out.png", "wider than the picture"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_output(run, shaken, tmp_path, arguments, cause):
    Path("cut.png").write_bytes(Path("in.png").read_bytes()[:150])
    Image.new("L", (3, 3)).save("zero.png")
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = run("deblur", *arguments.split())
    (message,) = result.err.splitlines()
    assert (result.status, result.out) == (2, "")
    assert cause in message
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files
