"""The ways to choose a threshold and fit the tail above it, and their table."""

from gpdgrid.core.options import Options
from gpdgrid.estimators import design, paper, regional
from gpdgrid.estimators.interface import Estimator

# By method, and by whether sites are pooled.
ESTIMATORS = {
    ("paper", False): paper.ESTIMATOR,
    ("paper", True): regional.ESTIMATOR,
    ("design", False): design.ESTIMATOR,
    ("design", True): design.POOLED_ESTIMATOR,
}


def estimator_for(options: Options) -> Estimator:
    return ESTIMATORS[options.method, bool(options.pool)]
