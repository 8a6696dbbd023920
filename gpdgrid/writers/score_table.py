"""The scores of `validate` as tables: of the methods, to print, and of each site, to save."""

import textwrap

import numpy as np
import pandas as pd
import xarray as xr

from gpdgrid.core.lengths import HOUR, spell_length
from gpdgrid.results.info import ResultInfo

_OF_A_SITE = ("site_exceedances", "site_expected", "residual")
_KEY = (
    "Exceeded: how often, over how often it should be; 1 is right. Loss: lower is better. After ± "
    "stands the standard error."
)
_LINE_WIDTH = 100


def spell_scores(scores: xr.Dataset) -> str:
    """A table for left-out years, any for left-out gauges, and the verdict."""
    parts = [f"{ResultInfo.of(scores).description}.", f"Left-out years\n{_table(scores, '')}"]
    if "ungauged_loss" in scores:
        parts.append(f"Left-out gauges\n{_table(scores, 'ungauged_')}")
    parts += [textwrap.fill(text, _LINE_WIDTH) for text in (_KEY, scores.attrs["verdict"])]
    return "\n\n".join(parts)


def site_scores(scores: xr.Dataset) -> pd.DataFrame:
    """A row for each site, method, duration and period; none for a site that was not scored."""
    level_dims = list(scores["loss"].dims)
    site_dims = [dim for dim in scores["site_exceedances"].dims if dim not in level_dims]
    of_sites = scores[[name for name in _OF_A_SITE if name in scores]]
    of_sites = of_sites.drop_vars([name for name in of_sites.coords if not of_sites[name].ndim])
    rows = of_sites.to_dataframe([*site_dims, *level_dims]).reset_index()
    return rows[rows["site_expected"] > 0]


def _table(scores: xr.Dataset, prefix: str) -> str:
    methods = scores["method"].values.tolist()

    def column(variable: str, method: str, decimals: int) -> list[str]:
        own = scores.sel({"method": method})
        values = own[f"{prefix}{variable}"].values.ravel()
        errors = own[f"{prefix}{variable}_error"].values.ravel()
        return [
            "-" if np.isnan(value) else f"{value:.{decimals}f} ± {error:.{decimals}f}"
            for value, error in zip(values, errors, strict=True)
        ]

    labels = scores["expected"].to_dataframe().reset_index()
    columns = {}
    if "duration" in labels:
        columns["Duration"] = [spell_length(hours * HOUR) for hours in labels["duration"]]
    columns["Years"] = [f"{period:g}" for period in labels["return_period"]]
    for method in methods:
        columns[f"Exceeded, {method}"] = column("exceeded", method, 2)
    for method in methods:
        columns[f"Loss, {method}"] = column("loss", method, 4)
    if len(methods) > 1:
        columns["Ratio of losses"] = column("loss_ratio", methods[0], 3)
    return pd.DataFrame(columns).to_string(index=False)
