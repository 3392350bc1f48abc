"""Gaussian smoothing by matrices, against SciPy's filter."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from wemva.core.smoothing import gaussian


@pytest.mark.parametrize("widths", [2, (0, 12.5, 3), (1, 0.1, 0), (0, 0, 0)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_smoothing_is_scipys(widths, dtype):
    values = np.random.default_rng(0).normal(size=(3, 40, 17)).astype(dtype)
    found = gaussian(values, widths)
    assert found.dtype == dtype
    np.testing.assert_allclose(found, gaussian_filter(values, widths), atol=1e-6)
