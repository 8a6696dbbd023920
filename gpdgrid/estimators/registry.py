"""Which estimator serves which options."""

from typing import Any

from gpdgrid.core.options import Options
from gpdgrid.estimators.design import DesignEstimator
from gpdgrid.estimators.interface import Estimator
from gpdgrid.estimators.lmoments.estimator import LMomentEstimator
from gpdgrid.estimators.paper import PaperEstimator
from gpdgrid.estimators.regional import RegionalEstimator

# By method, and by whether sites are pooled.
ESTIMATORS: dict[tuple[str, bool], Estimator[Any, Any]] = {
    ("paper", False): PaperEstimator(),
    ("paper", True): RegionalEstimator(),
    ("design", False): DesignEstimator(),
    ("design", True): DesignEstimator(),
    ("lmoments", False): LMomentEstimator(),
    ("lmoments", True): LMomentEstimator(),
}


def estimator_for(options: Options) -> Estimator[Any, Any]:
    return ESTIMATORS[options.method, bool(options.pool)]
