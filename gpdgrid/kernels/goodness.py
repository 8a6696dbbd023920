"""The table of goodness-of-fit tests (the paper's section 3).

Each test takes fitted samples, and returns the statistic and the p-value, both of shape (site,).
They are NaN where a site has no fit, or the test does not apply to it.
"""

from collections.abc import Callable

from gpdgrid.kernels.arrays import Floats
from gpdgrid.kernels.edf import anderson_darling_test, cramer_von_mises_test
from gpdgrid.kernels.excesses import FittedExcesses
from gpdgrid.kernels.moran import moran_test
from gpdgrid.kernels.score import score_test

TESTS: dict[str, Callable[[FittedExcesses], tuple[Floats, Floats]]] = {
    "ad": anderson_darling_test,
    "cvm": cramer_von_mises_test,
    "moran": moran_test,
    "score": score_test,
}
