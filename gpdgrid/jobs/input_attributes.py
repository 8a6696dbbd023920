"""The attributes of an input that change a fit's numbers or labels.

A job resumes only if these are as they were. Any other, such as `history`, may change freely.
Whoever makes the fit read a further attribute must add it here.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gpdgrid.core.units import without_pint

_MARKERS = "missing-value markers"


def telling_attributes(data: xr.DataArray) -> dict[str, Any]:
    """Those that `data` has, by the names that a message gives them, in a form that JSON keeps."""
    texts = {
        "name": data.name,
        "long_name": data.attrs.get("long_name"),
        "standard_name": data.attrs.get("standard_name"),
        "units": without_pint(data).attrs.get("units"),
        "grid_mapping": data.attrs.get("grid_mapping") or data.encoding.get("grid_mapping"),
        "time zone": _time_zone(data),
    }
    found: dict[str, Any] = {key: str(text) for key, text in texts.items() if text is not None}
    markers = _missing_markers(data)
    if markers:
        found[_MARKERS] = markers
    return found


def changed_attribute(old: Mapping[str, Any] | None, new: Mapping[str, Any]) -> str | None:
    """How two results of `telling_attributes` differ, in words; None if they do not.

    `old` is None for a store whose record has no attributes. That store is trusted unless the
    input has markers, as its tiles may have been fitted with those values taken for rain.
    """
    if old is None:
        if _MARKERS not in new:
            return None
        return (
            f"or so it may be: this input marks {new[_MARKERS]} as missing, and the store does "
            "not record whether its own input did"
        )
    for key in sorted({*old, *new}):
        if old.get(key) != new.get(key):
            return f"its {key} changed from {old.get(key)!r} to {new.get(key)!r}"
    return None


def _missing_markers(data: xr.DataArray) -> list[float]:
    """The values that the fit takes for missing. Those in the encoding are NaN already."""
    markers = set()
    for name in ("_FillValue", "missing_value"):
        for marker in np.ravel(data.attrs.get(name, [])):
            if np.isreal(marker) and np.isfinite(marker):
                markers.add(marker.item())
    return sorted(markers)


def _time_zone(data: xr.DataArray) -> str | None:
    """The same instants fall in other days, months and years in another zone."""
    zones = [getattr(index, "tz", None) for index in data.indexes.values()]
    return ", ".join(str(zone) for zone in zones if zone is not None) or None
