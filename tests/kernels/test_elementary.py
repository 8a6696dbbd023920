import numba
import numpy as np
import pytest

from gpdgrid.kernels.simd import elementary

RANDOM = np.random.default_rng(0)
EVERY_SIZE = np.exp(RANDOM.uniform(np.log(2.3e-308), np.log(1.7e308), 300_000))
BELOW_ONE = EVERY_SIZE[EVERY_SIZE < 1]
NEAR = RANDOM.uniform(-1, 3, 300_000)
EDGES = np.array([np.sqrt(0.5), np.sqrt(2), 1, 2, 0.5])[:, None] * (1 + np.arange(-9, 9) * 2.0**-52)


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("log", [EVERY_SIZE, 1 + NEAR, EDGES]),
        ("log1p", [EVERY_SIZE, -BELOW_ONE, BELOW_ONE[BELOW_ONE > 1e-15] - 1, NEAR, EDGES - 1, 0]),
        ("expm1", [BELOW_ONE, -EVERY_SIZE, RANDOM.uniform(-50, 709, 300_000), NEAR, 0, 709]),
    ],
)
def test_error_is_a_few_units_in_the_last_place_over_the_whole_range(name, parts):
    function = getattr(elementary, name)

    @numba.njit(error_model="numpy", fastmath={"reassoc", "contract", "nsz"})
    def apply(x, y):
        for i in range(x.size):
            y[i] = function(x[i])

    x = np.concatenate([np.ravel(part) for part in parts])
    ours = np.empty_like(x)
    apply(x, ours)
    exact = getattr(np, name)(x.astype(np.longdouble))
    assert (np.abs(ours - exact) / np.spacing(np.abs(exact.astype(float)))).max() <= 4
