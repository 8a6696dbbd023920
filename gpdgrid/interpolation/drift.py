"""What log levels follow linearly, such as elevation or the log of mean precipitation."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpdgrid.core.errors import InputError
from gpdgrid.geo.georeference import require_positions
from gpdgrid.interpolation.fill_values import undeclared_fill_values
from gpdgrid.interpolation.observations import FEWEST_SITES
from gpdgrid.interpolation.place_sources import open_like
from gpdgrid.interpolation.places import Places
from gpdgrid.kernels.arrays import Flags, Floats

Drift = str | xr.DataArray | Sequence[str | xr.DataArray] | None

CLIMATOLOGY = "mean_precipitation"
_RANK_TOLERANCE = 1e-6  # standardised terms that differ by less repeat each other
_LEAST_DEVIATION = 1e-300  # avoids a division by zero
# A place gets no level if its mean precipitation lies this factor beyond that of every gauge. It is
# under the 12 between a month's total and a year's. Judgement.
_MOST_BEYOND_GAUGES = 5
_SPELLINGS_OF_METRES = {"m", "meter", "meters", "metre", "metres"}


@dataclass(frozen=True)
class DriftTerms:
    """The values of the drift. They are NaN where they are not known."""

    names: list[str]
    at_sites: Floats  # (site, term)
    mapped_at_sites: Floats  # (site, term): what a place would have there, which is the grid's
    at_places: Floats  # (place, term)
    errors: Floats  # (term,), of the values at the places, against what a gauge there would give
    has_untested_grid: bool  # a grid holds too few sites to be checked against them

    def standardised(self, is_used: Flags) -> "DriftTerms":
        """The same terms with a mean of 0 and a standard deviation of 1 over the used sites."""
        if not self.names:
            return self
        used = self.at_sites[is_used]
        mean = used.mean(axis=0)
        centred = used - mean
        deviation = np.maximum(centred.std(axis=0), _LEAST_DEVIATION)
        all_vary = np.ptp(used, axis=0).all()
        if not all_vary or _has_repeated_column(centred / deviation):
            raise InputError(
                "The drift is the same at every station, or one term repeats another. Leave it out."
            )
        return replace(
            self,
            at_sites=(self.at_sites - mean) / deviation,
            mapped_at_sites=(self.mapped_at_sites - mean) / deviation,
            at_places=(self.at_places - mean) / deviation,
            errors=self.errors / deviation,
        )

    def none(self) -> "DriftTerms":
        """No terms, at the same sites and places."""
        at_sites = self.at_sites[:, :0]
        return DriftTerms([], at_sites, at_sites, self.at_places[:, :0], self.errors[:0], False)

    def is_untested(self, is_used: Flags) -> Flags:
        """By place: whether a term lies outside the sites' range by more than its width."""
        low = self.at_sites[is_used].min(axis=0)
        high = self.at_sites[is_used].max(axis=0)
        width = high - low
        is_far = (self.at_places < low - width) | (self.at_places > high + width)
        return is_far.any(axis=1) | self.has_untested_grid

    def added_variance(self, slopes: Floats) -> float:
        """What the errors of the drift add to the variance of a place's value."""
        return float(((slopes * self.errors) ** 2).sum())


class _Term(NamedTuple):
    name: str
    at_sites: Floats
    mapped_at_sites: Floats
    at_places: Floats
    error: float
    has_untested_grid: bool


def open_climatology(given: Any) -> xr.DataArray:
    """One map of mean precipitation, from xarray or from a file."""
    data = open_like(given)
    lat, _ = require_positions(data)
    maps = [array.squeeze() for array in data.data_vars.values() if {*lat.dims} <= {*array.dims}]
    named_maps = [array for array in maps if array.name == CLIMATOLOGY]
    candidates = named_maps or maps
    is_one_map = len(candidates) == 1 and candidates[0].ndim == 2 and lat.ndim == 2
    if not is_one_map or data.attrs.get("bands", 1) > 1:
        raise InputError(
            "The climatology must be one grid of mean precipitation. Select its variable, and "
            "average its months or bands, first."
        )
    return candidates[0].rename(CLIMATOLOGY)


def as_list(drift: Drift) -> list[str | xr.DataArray]:
    if isinstance(drift, str | xr.DataArray):
        return [drift]
    return list(drift or ())


def drift_terms(
    drift: Drift, sites: Places, is_used: Flags, places: Places, uncut_places: Places
) -> DriftTerms:
    """Look up each term at the sites and at the places.

    `places` may have been cut to a region. Sites outside it still find their values in
    `uncut_places`.
    """
    terms = []
    for given in as_list(drift):
        term = _look_up(given, sites, is_used, places, uncut_places)
        _check_known_at_sites(term, is_used)
        terms.append(term)
    return DriftTerms(
        names=[term.name for term in terms],
        at_sites=_as_columns([term.at_sites for term in terms], sites.count),
        mapped_at_sites=_as_columns([term.mapped_at_sites for term in terms], sites.count),
        at_places=_as_columns([term.at_places for term in terms], places.count),
        errors=np.array([term.error for term in terms]),
        has_untested_grid=any(term.has_untested_grid for term in terms),
    )


def _look_up(
    given: str | xr.DataArray, sites: Places, is_used: Flags, places: Places, uncut_places: Places
) -> _Term:
    """A site takes its own value of the term if it has one, and otherwise that of the source."""
    if isinstance(given, xr.DataArray):
        name = str(given.name or "drift")
        source = given
        at_places = places.values_from_grid(source)
    else:
        name = given
        source = _named_variable(name, uncut_places)
        at_places = places.flat(places.data[name].squeeze())

    own = np.full(sites.count, np.nan)
    if name in sites.data.variables:
        own = sites.flat(_named_variable(name, sites).squeeze()).astype(float)
    is_grid = source.squeeze().ndim == 2
    from_grid = sites.values_from_grid(source) if is_grid else np.full(sites.count, np.nan)
    fill_values = _announced_fill_values(name, source)
    from_grid = np.where(np.isin(from_grid, fill_values), np.nan, from_grid)
    at_places = np.where(np.isin(at_places, fill_values), np.nan, at_places)

    if name == CLIMATOLOGY:
        own = _log_of_positive(own)
        from_grid = _log_of_positive(from_grid)
        at_places = _log_of_positive(at_places)
    gaps = (from_grid - own)[is_used]
    gaps = gaps[np.isfinite(gaps)]
    holds_enough_sites = np.isfinite(from_grid[is_used]).sum() >= FEWEST_SITES
    if name == CLIMATOLOGY and is_grid:
        _check_holds_gauges(holds_enough_sites, from_grid[is_used])
    if name == CLIMATOLOGY and gaps.size:
        # In logarithms, the grid's units and its bias are one offset, which the gauges take on.
        own = own + np.median(gaps)
        gaps = gaps - np.median(gaps)
    elif name in sites.data.variables:
        _check_same_units(name, sites.data[name], source)

    at_sites = np.where(np.isnan(own), from_grid, own)
    if name == CLIMATOLOGY:
        at_places = _without_absurd_means(at_places, at_sites[is_used])
    return _Term(
        name=name,
        at_sites=at_sites,
        mapped_at_sites=from_grid if holds_enough_sites else at_sites,
        at_places=at_places,
        error=float(np.sqrt(np.mean(gaps**2))) if gaps.size else 0.0,
        has_untested_grid=is_grid and not holds_enough_sites,
    )


def _announced_fill_values(name: str, source: xr.DataArray) -> list[float]:
    fill_values = undeclared_fill_values(source.values.astype(float))
    if fill_values:
        spelt = " and ".join(f"{value:g}" for value in fill_values[:3])
        warnings.warn(
            f"`{name}` holds {spelt}, which is taken as a code for no data. Places that have it "
            "get no level. Declare it as the file's fill value, or make it NaN.",
            stacklevel=7,
        )
    return fill_values


def _check_holds_gauges(holds_enough: bool, from_grid: Floats) -> None:
    if not holds_enough:
        raise InputError(
            f"The climatology has values at {np.isfinite(from_grid).sum()} of the gauges. It needs "
            f"{FEWEST_SITES} or more, which tell its units and test it. Check its coordinates, or "
            "pass a wider grid and cut the map with `region` (--region)."
        )


def _without_absurd_means(at_places: Floats, at_sites: Floats) -> Floats:
    """Both are logarithms of mean precipitation, in the same units."""
    margin = np.log(_MOST_BEYOND_GAUGES)
    is_absurd = at_places > np.fmax.reduce(at_sites) + margin
    is_absurd |= at_places < np.fmin.reduce(at_sites) - margin
    if is_absurd.any():
        warnings.warn(
            f"At {is_absurd.sum():,} places, mean precipitation is over {_MOST_BEYOND_GAUGES} "
            "times the wettest gauge's, or as far below the driest one's. They get no level. Look "
            "for a code for no data, or for other units.",
            stacklevel=7,
        )
    return np.where(is_absurd, np.nan, at_places)


def _log_of_positive(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


def _as_columns(columns: list[Floats], n_rows: int) -> Floats:
    """(row, column), even if there is no column."""
    return np.array(columns, float).reshape(len(columns), n_rows).T


def _has_repeated_column(columns: Floats) -> bool:
    return np.linalg.matrix_rank(columns, _RANK_TOLERANCE) < columns.shape[1]


def _named_variable(name: str, places: Places) -> xr.DataArray:
    if name not in places.data.variables:
        raise InputError(
            f"The drift `{name}` must be known at every place to interpolate onto. Pass a grid "
            "that holds it as `like` (--like), or pass the grid itself as `drift`."
        )
    variable = places.data[name]
    is_numeric = variable.dtype.kind in "fiub"
    if not is_numeric or not set(variable.squeeze().dims) <= set(places.sizes):
        raise InputError(f"The drift `{name}` must be one number for each place.")
    return variable


def _check_known_at_sites(term: _Term, is_used: Flags) -> None:
    is_lacking = np.isnan(term.at_sites[is_used])
    if is_lacking.all():
        raise InputError(f"No station has a value of `{term.name}`. Add it with assign_coords.")
    if is_lacking.any():
        message = f"{is_lacking.sum()} stations have no `{term.name}` and are left out."
        warnings.warn(message, stacklevel=6)


def _check_same_units(name: str, *arrays: xr.DataArray) -> None:
    stated = {str(array.attrs.get("units", "")).lower().strip() for array in arrays} - {""}
    if len(stated) > 1 and not stated <= _SPELLINGS_OF_METRES:
        raise InputError(f"`{name}` is in {' and in '.join(sorted(stated))}. Convert one of them.")
