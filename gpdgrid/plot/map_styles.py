"""The colours, legends and colour bars of maps."""

from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from gpdgrid.plot.figures import BLUE, ORANGE, PURPLE, VERMILION, with_units
from gpdgrid.results.cf import flag_masks
from gpdgrid.results.info import ResultInfo
from gpdgrid.results.variables import RATIOS, TRENDS, VARIABLES

_FLAG_COLOURS = {
    "ok": "#9ecae1",
    "no_data": "#efefef",
    "too_few_data": ORANGE,
    "all_rejected": "black",
    "fit_failed": VERMILION,
    "not_computed": PURPLE,
    "not_filled": "#efefef",
    "none": "#9ecae1",
    "beyond_record": VERMILION,
    "implausible_shape": PURPLE,
    "isolated_value": "black",
    "clustered": "#f0e442",
    "unlike_neighbours": ORANGE,
    "several": "#7a1f00",
}
_SPARE_COLOURS = (BLUE, "#009e73", "#6a3d9a", "#b2df8a", "#fb9a99", "#808080", "#00ced1")
# A colour bar's arrows, by whether any values lie below it and above it.
_ARROWS = {
    (False, False): "neither",
    (True, False): "min",
    (False, True): "max",
    (True, True): "both",
}
_TITLES = {
    "return_level_lower": "Lower bound of the return level",
    "return_level_upper": "Upper bound of the return level",
    "return_level_std": "Standard error of the return level",
    "percentile": "Chosen percentile",
    "n_exceedances": "Number of exceedances",
    "n_years": "Years of data",
    "p_value": "p-value",
    "ratio": "Ratio of the return levels",
    "recurrence_interval": "Return period",
}


def as_categories(array: xr.DataArray) -> xr.DataArray:
    """Flag masks as flag values, which a map can colour; any other array as it is."""
    masks = flag_masks(array)
    if not masks:
        return array
    # Only those that occur get a code, so that there are colours enough to tell them apart.
    masks = {bit: name for bit, name in masks.items() if (array == bit).any()}
    meanings = ["none", *masks.values(), "several"]
    codes = np.full(array.shape, float(meanings.index("several")))
    for code, bits in enumerate([0, *masks]):
        codes[array.values == bits] = code
    codes[array.isnull().values] = np.nan

    categories = array.copy(data=codes)
    del categories.attrs["flag_masks"]
    categories.attrs["flag_values"] = np.arange(len(meanings))
    categories.attrs["flag_meanings"] = " ".join(meanings)
    return categories


def in_per_cent(array: xr.DataArray) -> xr.DataArray:
    """A trend as the change for each unit of its covariate; any other array as it is."""
    covariate = ResultInfo.of(array).covariate
    if array.name not in TRENDS or covariate is None:
        return array
    per_cent = array.copy(data=100 * np.expm1(array.values))
    return per_cent.assign_attrs(units=f"% per {covariate.one_unit}")


def value_style(array: xr.DataArray, style: dict[str, Any]) -> dict[str, Any]:
    """The user's `style`, with a colour map and a scale where it has none."""
    is_change = array.name in (*TRENDS, *RATIOS)
    style = {"cmap": "BrBG" if is_change else "viridis", **style}
    if "norm" in style:
        return style
    low, high = _value_range(array)
    if is_change:
        # The scale is centred on no change, and leaves the darkest colours unused.
        no_change = 1.0 if array.name in RATIOS else 0.0
        reach = 1.4 * max(no_change - low, high - no_change, 1e-9)
        low = no_change - reach
        high = no_change + reach
    is_level = str(array.name).startswith(("return_level", "recurrence"))
    has_limits = "vmin" in style or "vmax" in style
    is_wide = 0 < 4 * low < high
    scale = LogNorm if is_level and is_wide and not has_limits else Normalize
    style["norm"] = scale(style.pop("vmin", low), style.pop("vmax", high))
    return style


def _value_range(array: xr.DataArray) -> tuple[float, float]:
    values = array.values[np.isfinite(array.values)].astype(float)
    if not values.size:
        return 0.0, 1.0
    if values.size <= 1000:
        return values.min(), values.max()
    # A few wild cells must not wash out the map.
    low, high = np.quantile(values, [0.001, 0.999])
    return low, high


def flag_style(flags: dict[int, str]) -> dict[str, Any]:
    codes = sorted(flags)
    spare = cycle(_SPARE_COLOURS)
    colours = ListedColormap([_FLAG_COLOURS.get(flags[code]) or next(spare) for code in codes])
    edges = [*(code - 0.5 for code in codes), codes[-1] + 0.5]
    return {"cmap": colours, "norm": BoundaryNorm(edges, len(codes))}


def add_legend(ax: Axes, array: xr.DataArray, flags: dict[int, str], colours: Any) -> None:
    handles = []
    for index, code in enumerate(sorted(flags)):
        count = int((array == code).sum())
        if not count:
            continue
        dot = Line2D(
            [],
            [],
            linestyle="",
            marker="o",
            markerfacecolor=colours(index),
            markeredgecolor="0.15",
            markeredgewidth=0.4,
            label=f"{flags[code].replace('_', ' ')} ({count:,})",
        )
        handles.append(dot)
    ax.legend(
        handles=handles,
        title=_title(array),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
        alignment="left",
        handletextpad=0.2,
    )


def add_colorbar(axes: list[Axes], artist: Any, array: xr.DataArray) -> None:
    low, high = artist.get_clim()
    has_lower = bool((array < low).any())
    has_higher = bool((array > high).any())
    bar = axes[0].figure.colorbar(
        artist,
        ax=axes,
        label=with_units(_title(array), array),
        extend=_ARROWS[has_lower, has_higher],
        aspect=28,
        pad=0.03,
    )
    if isinstance(artist.norm, LogNorm):
        steps = (1, 2, 5) if high > 30 * low else (1, 1.5, 2, 3, 5, 7)
        bar.locator = LogLocator(subs=steps)
        bar.formatter = FuncFormatter(lambda x, _: f"{x:g}")
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
        bar.minorticks_off()
    bar.ax.tick_params(labelsize="small")


def _title(array: xr.DataArray) -> str:
    name = str(array.name or "value")
    words = VARIABLES[name].long_name if name in VARIABLES else ""
    words = words if 0 < len(words) <= 30 and name not in ("status", "caution") else name
    return _TITLES.get(name) or words[:1].upper() + words[1:].replace("_", " ")
