"""The ways to choose a threshold and fit the tail above it, and their table."""

from gpdgrid.analysis.estimators import regional, stopping
from gpdgrid.analysis.estimators.interface import Estimator
from gpdgrid.analysis.options import Options

# By whether sites are pooled.
ESTIMATORS = {
    False: stopping.ESTIMATOR,
    True: regional.ESTIMATOR,
}


def estimator_for(options: Options) -> Estimator:
    return ESTIMATORS[bool(options.pool)]
