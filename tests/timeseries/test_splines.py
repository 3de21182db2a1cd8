import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

from mfclock.timeseries.splines import coefficients_of, spline_at


@pytest.mark.parametrize("samples", [7, 24, 93, 500])
def test_the_spline_is_scipys_up_to_its_ends(samples):
    x, places = np.random.default_rng(0).random((3, samples)), np.linspace(0, samples - 1, 777)
    exact = make_interp_spline(np.arange(samples), x.T, 5)(places).T
    np.testing.assert_allclose(spline_at(coefficients_of(x), places[None]), exact, atol=1e-13)
