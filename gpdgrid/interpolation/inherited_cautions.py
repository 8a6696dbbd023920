"""The cautions of a kriged place: those of the nearest sites, on which it rests most."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from gpdgrid.interpolation.places import Places
from gpdgrid.kernels.arrays import Integers
from gpdgrid.results.cautions import caution_attributes, flags_of, meanings_of
from gpdgrid.results.cf import grid_mapping_attribute
from gpdgrid.results.checks import with_checks_of_fit
from gpdgrid.results.notes import SOURCE, Cautions, Note, source_variable
from gpdgrid.results.variables import VARIABLES

NEAREST_SITES = 3


def with_cautions_of_sites(surface: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """`surface`, which was kriged from `result`, with `caution` and the notes behind it.

    It also gains `nearest_years`, by which a period is judged to be far beyond the records.
    """
    result = with_checks_of_fit(result)
    if "caution" not in result:
        return surface
    sites = Places.of(result)
    places = Places.of(surface)
    # The periods and climates of an answer are checked at the place itself.
    unasked = [name for name in ("return_period", "covariate") if name in result.coords]
    cautions = Cautions(result.drop_vars(unasked))
    layer_sizes = {dim: size for dim, size in cautions.fits.sizes.items() if dim not in sites.sizes}

    def by_layer(variable: xr.Variable, these: Places) -> np.ndarray:
        """(layer, site), where a layer is one duration of one member."""
        sizes = layer_sizes | these.sizes
        if set(variable.dims) - set(sizes):
            variable = variable.any([dim for dim in variable.dims if dim not in sizes])
        return variable.set_dims(sizes).values.reshape(-1, these.count)

    fit_numbers = by_layer(cautions.fits.unflat(np.arange(cautions.flags.size)), sites)
    has_level = by_layer(result["return_level"].variable.notnull(), sites)
    is_kriged = by_layer(surface["return_level"].variable.notnull(), places)
    if "filled" in surface:
        is_kriged = by_layer(surface["filled"].variable == 1, places)
    nearest = _NearestSites(sites, places)
    inheritance = _Inheritance(cautions, is_kriged.shape, names_sites=not sites.is_grid)
    for layer, wanted in enumerate(is_kriged):
        if wanted.any() and has_level[layer].any():
            fits = fit_numbers[layer][nearest.of(has_level[layer], wanted)]  # (place, nearest)
            inheritance.add(layer, wanted, fits)

    def labelled(values: np.ndarray) -> xr.Variable:
        sizes = layer_sizes | places.sizes
        return xr.Variable(list(sizes), values.reshape(tuple(sizes.values())))

    return surface.assign(_variables(surface, cautions, inheritance, labelled))


class _NearestSites:
    """A search that is repeated only for a layer with other sites or places than the last."""

    def __init__(self, sites: Places, places: Places) -> None:
        self._site_points = sites.points()
        self._place_points = places.points()
        self._last: tuple[bytes, Integers] | None = None

    def of(self, has_level: np.ndarray, is_wanted: np.ndarray) -> Integers:
        """(wanted place, nearest): positions among all the sites."""
        key = has_level.tobytes() + is_wanted.tobytes()
        if self._last is None or self._last[0] != key:
            usable = np.flatnonzero(has_level & np.isfinite(self._site_points).all(axis=1))
            ranks = list(range(1, min(NEAREST_SITES, usable.size) + 1))
            _, found = KDTree(self._site_points[usable]).query(self._place_points[is_wanted], ranks)
            self._last = key, usable[found]
        return self._last[1]


class _Inheritance:
    """What the places have taken from their sites. Arrays are (layer, place)."""

    def __init__(self, cautions: Cautions, shape: tuple[int, ...], names_sites: bool) -> None:
        self._cautions = cautions
        self._names_sites = names_sites
        self._notes_by_fit: dict[int, list[Note]] = {}
        self.flags = np.zeros(shape, VARIABLES["caution"].dtype)
        self.years = np.full(shape, np.nan, np.float32)
        self.sources = np.zeros(shape, np.int32)
        self.sets: list[list[Note]] = []

    def add(self, layer: int, wanted: np.ndarray, fits: Integers) -> None:
        """`fits` is (wanted place, nearest)."""
        cautions = self._cautions
        flags = cautions.flags[fits]
        of_any = np.bitwise_or.reduce(flags, axis=1)
        self.flags[layer, wanted] = of_any
        for name in ("n_years", "nearest_years"):
            if cautions.fits.has(name):
                self.years[layer, wanted] = cautions.fits.column(name)[fits].mean(axis=1)

        is_flagged = of_any != 0
        if self._names_sites:
            keys = np.sort(np.where(flags != 0, fits, -1), axis=1)[is_flagged]
        else:
            # A grid may have too many cells to name, and each lies beside its places anyway.
            keys = of_any[is_flagged, None]
        distinct, numbers = _distinct_rows(keys)
        self.sources[layer, np.flatnonzero(wanted)[is_flagged]] = len(self.sets) + 1 + numbers
        for key in distinct.tolist():
            if self._names_sites:
                self.sets.append([note for fit in key if fit >= 0 for note in self._notes(fit)])
            else:
                duration = cautions.fits.duration(fits[0, 0])
                names = [name for name, bit in cautions.bits.items() if key[0] & bit]
                self.sets.append([Note(name, "a nearby cell", duration, "") for name in names])

    def _notes(self, fit: int) -> list[Note]:
        if fit not in self._notes_by_fit:
            self._notes_by_fit[fit] = self._cautions.notes_at(fit)
        return self._notes_by_fit[fit]


def _distinct_rows(rows: Integers) -> tuple[Integers, Integers]:
    """The distinct rows, and each row's position among them. It is quicker than NumPy's way."""
    numbers = np.zeros(len(rows), np.int64)
    first = np.zeros(0, np.int64)
    for column in rows.T.astype(np.int64) + 1:
        combined = numbers * (column.max(initial=0) + 1) + column
        _, first, numbers = np.unique(combined, return_index=True, return_inverse=True)
    return rows[first], numbers


def _variables(
    surface: xr.Dataset,
    cautions: Cautions,
    inheritance: _Inheritance,
    labelled: Callable[[np.ndarray], xr.Variable],
) -> dict[str, xr.Variable]:
    mapping = grid_mapping_attribute(surface["return_level"])
    flags = labelled(inheritance.flags)
    if "filled" in surface:
        flags = flags_of(cautions.result) | flags
    flags.attrs = {
        "long_name": VARIABLES["caution"].long_name,
        **caution_attributes(meanings_of(cautions.result), cautions.checks),
        **mapping,
    }
    variables = {"caution": flags}
    if inheritance.sets:
        variables[SOURCE] = source_variable(
            labelled(inheritance.sources), inheritance.sets, mapping
        )
    if "filled" not in surface and np.isfinite(inheritance.years).any():
        declared = VARIABLES["nearest_years"]
        years = labelled(inheritance.years)
        years.attrs = {"long_name": declared.long_name, "units": declared.units, **mapping}
        variables["nearest_years"] = years
    return variables
