"""The table of goodness-of-fit tests. Each gives a statistic and a p-value per row, or NaN."""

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
