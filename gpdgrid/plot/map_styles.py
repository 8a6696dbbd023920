"""The colours, legends and colour bars of maps."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from gpdgrid.plot.figures import BLUE, ORANGE, PURPLE, VERMILION, with_units
from gpdgrid.results.captions import flag_masks, has_trend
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
    if not (masks := flag_masks(array)):
        return array
    meanings = ["none", *masks.values(), "several"]
    kinds = [array.isnull(), *(array == bits for bits in (0, *masks))]
    codes = np.select(kinds, [np.nan, *range(len(masks) + 1)], len(masks) + 1)
    attrs = {key: value for key, value in array.attrs.items() if key != "flag_masks"}
    attrs |= {"flag_values": np.arange(len(meanings)), "flag_meanings": " ".join(meanings)}
    return array.copy(data=codes).drop_attrs(deep=False).assign_attrs(attrs)


def in_per_cent(array: xr.DataArray) -> xr.DataArray:
    """A trend as the change for each unit of its covariate; any other array as it is."""
    if array.name not in TRENDS or not has_trend(array):
        return array
    about = array["reference_year"].attrs
    unit = about.get("covariate_units", f"unit of {about['covariate']}")
    return array.copy(data=100 * np.expm1(array.values)).assign_attrs(units=f"% per {unit}")


def value_style(array: xr.DataArray, style: dict[str, Any]) -> dict[str, Any]:
    is_change = array.name in (*TRENDS, *RATIOS)
    style = {"cmap": "BrBG" if is_change else "viridis", **style}
    values = array.values[np.isfinite(array.values)].astype(float)
    low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
    if values.size > 1000:  # a few wild cells must not wash out the map
        low, high = np.quantile(values, [0.001, 0.999])
    if is_change:
        none = float(array.name in RATIOS)
        low, high = none + np.array([-1.4, 1.4]) * max(none - low, high - none, 1e-9)
    if "norm" not in style:
        is_level = str(array.name).startswith(("return_level", "recurrence"))
        wide = is_level and 0 < 4 * low < high and not {"vmin", "vmax"} & set(style)
        style["norm"] = (LogNorm if wide else Normalize)(
            style.pop("vmin", low), style.pop("vmax", high)
        )
    return style


def flag_style(flags: dict[int, str]) -> dict[str, Any]:
    codes = sorted(flags)
    colours = ListedColormap([_FLAG_COLOURS.get(flags[code], BLUE) for code in codes])
    edges = [*(code - 0.5 for code in codes), codes[-1] + 0.5]
    return {"cmap": colours, "norm": BoundaryNorm(edges, len(codes))}


def add_legend(ax: Axes, array: xr.DataArray, flags: dict[int, str], colours: Any) -> None:
    handles = [
        Line2D(
            [],
            [],
            linestyle="",
            marker="o",
            markerfacecolor=colours(index),
            markeredgecolor="0.15",
            markeredgewidth=0.4,
            label=f"{flags[code].replace('_', ' ')} ({count:,})",
        )
        for index, code in enumerate(sorted(flags))
        if (count := int((array == code).sum()))
    ]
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
    below, above = (array < low).any(), (array > high).any()
    bar = axes[0].figure.colorbar(
        artist,
        ax=axes,
        label=with_units(_title(array), array),
        extend=["neither", "min", "max", "both"][int(below) + 2 * int(above)],
        aspect=28,
        pad=0.03,
    )
    if isinstance(artist.norm, LogNorm):
        steps = (1, 2, 5) if high > 30 * low else (1, 1.5, 2, 3, 5, 7)
        bar.locator, bar.formatter = LogLocator(subs=steps), FuncFormatter(lambda x, _: f"{x:g}")
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
        bar.minorticks_off()
    bar.ax.tick_params(labelsize="small")


def _title(array: xr.DataArray) -> str:
    name = str(array.name or "value")
    words = VARIABLES[name].long_name if name in VARIABLES else ""
    words = words if 0 < len(words) <= 30 and name not in ("status", "caution") else name
    return _TITLES.get(name) or words[:1].upper() + words[1:].replace("_", " ")
