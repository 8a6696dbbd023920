"""The ways to choose a threshold and fit the tail above it, and their table."""

from gpdgrid.analysis.estimators import design, regional, stopping
from gpdgrid.analysis.estimators.interface import Estimator
from gpdgrid.analysis.options import Options

# By method, and by whether sites are pooled.
ESTIMATORS = {
    ("paper", False): stopping.ESTIMATOR,
    ("paper", True): regional.ESTIMATOR,
    ("design", False): design.ESTIMATOR,
    ("design", True): design.POOLED_ESTIMATOR,
}


def estimator_for(options: Options) -> Estimator:
    return ESTIMATORS[options.method, bool(options.pool)]
