"""`check`."""

import warnings

import pandas as pd
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.fitting.plan import checked_values, with_missing_as_nan
from gpdgrid.quality.gauges.checking import Outcome, check_network
from gpdgrid.quality.gauges.network import Network
from gpdgrid.quality.gauges.rows import scratch_folder


def check(data: xr.DataArray, *, dim: str = "time", progress: bool = False) -> pd.DataFrame:
    """Find what is wrong with the gauges: spikes, false zeros, wrong units, steps and more.

    A network's gauges are judged against their neighbours. A lone gauge, or a grid's cells, get the
    checks that need none, and a warning says which were missed. docs/checking.md lists them all.

    Parameters
    ----------
    data
        Rain along `dim`, by the day or finer, with dates. A lazy array is read once; a large one
        is kept in the folder for temporary files meanwhile.
    dim
        The time dimension.
    progress
        Whether to report on standard error.

    Returns
    -------
    pandas.DataFrame
        A row for each finding, which `fit` takes as its `review`. `station`, `start` and `end`
        name the span, with both ends in it; `weekdays`, if not empty, narrows it to those days.
        `kind` says what is wrong, and `evidence` why. `action` is the suggestion: "drop" makes
        the span missing, "keep" says that it is real, and "none" only reports it. A `serious`
        finding could move the levels. ``attrs["missed"]`` holds the warning's sentences.

    Examples
    --------
    >>> import gpdgrid
    >>> pr = gpdgrid.simulate(n_lat=4, n_lon=4, years=30).pr.compute()
    >>> gauges = pr.stack(station=["lat", "lon"]).reset_index("station").dropna("station")
    >>> gauges[5000, 3] = 400
    >>> findings = gpdgrid.check(gauges)
    >>> findings.query("serious")[["station", "kind", "action"]].values.tolist()
    [['3', 'spike', 'drop']]
    >>> result = gpdgrid.fit(gauges, review=findings)
    """
    findings, missed = run_checks(data, dim, progress)
    for sentence in missed:
        warnings.warn(sentence, stacklevel=2)
    findings.attrs["missed"] = missed
    return findings


def run_checks(data: xr.DataArray, dim: str, progress: bool) -> Outcome:
    data = with_missing_as_nan(checked_values(data))
    if dim not in data.dims:
        raise InputError(f"The data have no dimension {dim!r}, only {data.dims}; name it by dim=.")
    if not data.size:
        raise InputError(f"The data are empty, with sizes {dict(data.sizes)}; check the selection.")
    with scratch_folder() as folder:
        return check_network(Network(data, dim, folder), progress)
