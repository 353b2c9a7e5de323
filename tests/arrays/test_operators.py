import numpy as np

import fista

RNG = np.random.default_rng(0)
MAPS, MATRIX = RNG.standard_normal((2, 3, 4, 2)) @ [1, 1j], RNG.standard_normal((5, 12))
KEPT, IMAGE = RNG.random((3, 4)) < 0.6, RNG.standard_normal((3, 4))


def every_kind(array):
    transform = fista.FFT(MAPS.shape, axes=(1, 2), centered=True)
    scanner = fista.Mask(array(KEPT), MAPS.shape) @ transform @ fista.Diagonal(array(MAPS), (3, 4))
    blur = fista.Convolution([[1, 2, 4]], (3, 4)) - 2j * fista.FFT((3, 4)).H
    return fista.vstack([scanner, blur, array(MATRIX)])


def test_an_expression_of_every_kind_of_operator_gives_the_lasso_of_numpy(library):
    y = every_kind(np.asarray)(IMAGE)

    def solve(array):
        loss = fista.LeastSquares(every_kind(array), array(y))
        return fista.solve(loss, fista.L1(1.0), method="bt", step=0.005, tol=0, max_iter=10).x

    np.testing.assert_allclose(library.numpy(solve(library.array)), solve(np.asarray), atol=1e-10)


def test_differentiating_an_expression_gives_its_adjoint(autodiff):
    A, plain = every_kind(autodiff.array), every_kind(np.asarray)
    [gradient] = autodiff.gradients(lambda x: (abs(A(x)) ** 2).sum() / 2, IMAGE)
    np.testing.assert_allclose(gradient, plain.H(plain(IMAGE)).real, atol=1e-10)
