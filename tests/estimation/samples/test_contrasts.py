import numpy as np
from numpy.testing import assert_allclose

from gsest_xr._estimation.samples.contrasts import Contrasts


def test_contrasts_are_pearsons_residuals_given_the_blocks_totals():
    rng = np.random.default_rng(0)
    block = np.array([[0, 0, 1, 0, 2, 2], [3, 4, 5, 6, 7, 8], [9, 9, 9, 9, 9, 9]])
    fitted, exposure, variances = rng.uniform(1, 9, (3, *block.shape))
    errors, contrasts = rng.normal(size=(3, 4, 6)), Contrasts.pearson(block, fitted, exposure)
    for row, (own, expected) in enumerate(zip(block, fitted, strict=True)):
        same, rows = own[:, None] == own, slice(row, row + 1)
        matrix = exposure[row, :, None] * (np.eye(6) - same * expected / (same @ expected))
        matrix /= np.sqrt(expected)
        assert_allclose(contrasts.of(errors, slice(None))[row], errors[row] @ matrix, atol=1e-14)
        assert_allclose(contrasts.of(errors[rows], rows)[0], errors[row] @ matrix, atol=1e-14)
        squares = contrasts.of_squares(variances[rows, None], rows)
        assert_allclose(squares[0, 0], variances[row] @ matrix**2, atol=1e-14)
