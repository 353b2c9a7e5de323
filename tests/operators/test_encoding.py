"""The fused MRI operator against NumPy's FFT, and SigPy's `Sense` against its own products."""

import numpy as np
import pytest
import sigpy
import sigpy.mri

import fista
from fista import FFT, Diagonal, Mask
from fista.operators.encoding import Encoding


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


def spectra(views, axes, centered):
    if not centered:
        return np.fft.fftn(views, axes=axes, norm="ortho")
    return np.fft.fftshift(spectra(np.fft.ifftshift(views, axes), axes, False), axes)


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64, np.float64])
@pytest.mark.parametrize("sampling", ["none", "mask", "weights", "weights for each coil"])
@pytest.mark.parametrize(
    ("shape", "axes", "centered"),
    [
        ((3, 5, 6), (1, 2), True),
        ((3, 5, 6), (1, 2), False),
        ((1, 7), (1,), True),
        ((2, 3, 4, 5), (1, 3), True),
        ((5, 190, 181), (1, 2), True),  # Several batches, on several threads.
    ],
)
def test_it_is_the_product_of_its_parts(shape, axes, centered, sampling, dtype):
    maps, kept = noise(shape), noise(shape[1:], 1).real > -0.5
    x = noise(shape[1:], 2)
    x = (x.real if dtype is np.float64 else x).astype(dtype)
    A = FFT(shape, axes=axes, centered=centered) @ Diagonal(maps, shape[1:])
    expected = spectra(maps * x, axes, centered)
    if sampling == "mask":
        A, expected = Mask(kept, shape) @ A, expected[:, kept]
    elif sampling != "none":
        weights = noise(shape[sampling == "weights" :], 3)
        A, expected = Diagonal(weights, shape) @ A, weights * expected
    theta = noise(expected.shape, 4).astype(np.result_type(dtype, np.complex64))
    x.flags.writeable = theta.flags.writeable = False
    precision = 100 * np.finfo(dtype).eps

    assert isinstance(A, Encoding)
    assert A(x).dtype == A.adjoint(theta).dtype == theta.dtype
    np.testing.assert_allclose(A(x), expected, atol=precision * abs(expected).max())
    size = np.linalg.norm(theta) * np.linalg.norm(expected)
    assert abs(np.vdot(A.adjoint(theta), x) - np.vdot(theta, expected)) < precision * size


def test_a_chain_that_mixes_the_coils_is_left_as_it_is():
    maps, x, kept = noise((3, 4)), noise((4,), 1), noise((3, 4), 2).real > 0
    coils = Diagonal(maps, 4)
    np.testing.assert_allclose((FFT((3, 4)) @ coils)(x), spectra(maps * x, (0, 1), False))
    picked = (Mask(kept) @ FFT((3, 4), axes=1) @ coils)(x)
    np.testing.assert_allclose(picked, spectra(maps * x, (1,), False)[kept])


@pytest.mark.parametrize(
    ("options", "is_rebuilt"),
    [
        ({}, True),
        ({"weights": abs(noise((5, 6)))}, True),
        ({"coil_batch_size": 2}, False),
        ({"coord": noise((9, 2)).real}, False),
    ],
)
def test_sense_gives_what_sigpy_computes(options, is_rebuilt):
    theirs = sigpy.mri.linop.Sense(noise((4, 5, 6)), **options)
    ours, x, theta = fista.as_operator(theirs), noise((5, 6), 1), noise(theirs.oshape, 2)
    assert isinstance(ours, Encoding) == is_rebuilt
    np.testing.assert_allclose(ours(x), theirs(x), atol=1e-12)
    np.testing.assert_allclose(ours.adjoint(theta), theirs.H(theta), atol=1e-12)


def test_a_sense_that_computes_something_else_is_not_rebuilt():
    theirs, x = sigpy.mri.linop.Sense(noise((4, 5, 6))), noise((5, 6), 1)
    theirs.linops[0]._apply = lambda views: 2 * views
    np.testing.assert_allclose(fista.as_operator(theirs)(x), theirs(x))
