"""Making the record of a fit. `results/record.py` reads it."""

import json
from typing import Any

import xarray as xr

from gpdgrid import __version__
from gpdgrid.core.options import Options
from gpdgrid.results.record import extent_of, reading_of


def record_of_fit(data: xr.DataArray, options: Options) -> dict[str, Any]:
    """From the data and options as the user gave them.

    It holds no clock time, so the same fit always gives the same bytes.
    """
    record = {
        "version": __version__,
        "reading": reading_of(data) or _of_opened(data),
        "extent": extent_of(data, options.dim),
        "options": options.settings(),
    }
    if isinstance(options.covariate, xr.DataArray):
        record["covariate"] = reading_of(options.covariate) or {}
    return record


def with_record(result: xr.Dataset, record: dict[str, Any], options: Options) -> xr.Dataset:
    """`options` are those of the fit itself, whose review has met the data."""
    review = options.review
    if review is not None:
        record = record | {"review": review.as_record()}
        if review.doubts is not None:
            record["review"]["n_unreviewed"] = review.doubts.n_unreviewed
            record["review"]["missed"] = review.doubts.missed
    return result.assign_attrs(gpdgrid_record=json.dumps(record))


def _of_opened(data: xr.DataArray) -> dict[str, Any]:
    if "source" not in data.encoding and "source" not in data.attrs:
        return {}
    from gpdgrid.readers.provenance import describe_opened  # The readers are slow to load.

    return describe_opened(data)
