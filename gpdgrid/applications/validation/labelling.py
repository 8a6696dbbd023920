"""From the bare scores to the Dataset that `validate` returns."""

from collections.abc import Hashable
from typing import NamedTuple

import xarray as xr

from gpdgrid.applications.validation.scores import Scores
from gpdgrid.applications.validation.trial import Trial
from gpdgrid.core.errors import InputError
from gpdgrid.fitting.labelling import what_was_fitted
from gpdgrid.kernels.arrays import Floats
from gpdgrid.results.variables import period_coordinate


class _Variable(NamedTuple):
    long_name: str
    by_method: bool = True
    by_site: bool = False


_OF_A_METHOD = {
    "loss": _Variable("mean quantile loss, over the site's mean annual maximum"),
    "loss_error": _Variable("standard error of the loss"),
    "loss_ratio": _Variable("loss over that of L-moments"),
    "loss_ratio_error": _Variable("standard error of the ratio of losses"),
    "exceeded": _Variable("exceedances over those expected"),
    "exceeded_error": _Variable("standard error of the ratio of exceedances"),
}
_UNGAUGED = {
    f"ungauged_{name}": _Variable(f"{variable.long_name}, at left-out gauges")
    for name, variable in _OF_A_METHOD.items()
}
_VARIABLES = {
    **_OF_A_METHOD,
    "expected": _Variable("exceedances expected of right levels", by_method=False),
    "sites_per_storm": _Variable("exceedances that come together", by_method=False),
    "site_exceedances": _Variable("left-out years that exceeded the level", by_site=True),
    "site_expected": _Variable("exceedances expected at the site", by_method=False, by_site=True),
    **_UNGAUGED,
    "residual": _Variable("log of its own level over that kriged from other gauges", by_site=True),
}


def year_variables(scores: Scores) -> dict[str, Floats]:
    return scores._asdict()


def gauge_variables(scores: Scores, residuals: Floats) -> dict[str, Floats]:
    """`residuals` is (method, duration, period, site)."""
    variables = {f"ungauged_{name}": getattr(scores, name) for name in _OF_A_METHOD}
    return variables | {"residual": residuals}


def labelled(variables: dict[str, Floats], trial: Trial, methods: list[str]) -> xr.Dataset:
    """The variables with their dimensions, and the coordinates of the sites that were tested."""
    plan = trial.plan
    sites = (
        trial.data.drop_attrs(deep=False)
        .coords.to_dataset()
        .drop_dims(plan.options.dim, errors="ignore")
    )
    taken = sorted({"method", *_VARIABLES} & {*sites.coords, *trial.site_sizes})
    if taken:
        raise InputError(f"The scores need the names {taken}; rename them in the data.")
    periods = plan.options.return_periods
    coordinates = {"method": methods, "return_period": period_coordinate(periods)}
    level_sizes = {"return_period": len(periods)}
    if plan.durations is not None:
        coordinates |= plan.durations.coordinates()
        level_sizes = {"duration": plan.options.n_series, **level_sizes}

    description, _ = what_was_fitted(trial.data, plan)
    attrs = {"title": "Validation on left-out data", "description": description}
    scores = sites.copy().assign_coords(coordinates).assign_attrs(attrs)
    for coordinate in scores.coords.values():
        # Both describe the input's file.
        coordinate.encoding = {}
        coordinate.attrs.pop("bounds", None)
    for name, values in variables.items():
        declared = _VARIABLES[name]
        method_size: dict[Hashable, int] = {"method": len(methods)} if declared.by_method else {}
        site_sizes = trial.site_sizes if declared.by_site else {}
        sizes = method_size | dict(level_sizes.items()) | site_sizes
        about = {"long_name": declared.long_name, "units": "1"}
        scores[name] = xr.Variable(list(sizes), values.reshape(*sizes.values()), about)
    return scores
