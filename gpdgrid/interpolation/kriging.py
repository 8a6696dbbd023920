"""Kriging on the sphere with GSTools, a tile of places at a time.

Distances are chords through the Earth, which keeps every covariance valid on the sphere and
makes the date line and the poles ordinary places.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import gstools
import numpy as np
from scipy.spatial import KDTree

from gpdgrid.geo.placement import Indices
from gpdgrid.interpolation.variogram import Sample, Variogram, fit_variogram, spread_out
from gpdgrid.kernels.arrays import Floats

Tile = tuple[Indices, Indices]  # places, and the sites that inform them

_ALL_SITES_UP_TO = 200
_NEIGHBOURS = 80
_DENSE_FROM = 6000  # sites, as on a fitted grid
_DENSE_NEIGHBOURS = 24
_TILE_SIZE = 4096
_MOST_LEFT_OUT = 1000
_REFIT_UP_TO = 50


@dataclass(frozen=True)
class Validation:
    """Errors in log level when each site is predicted from the others."""

    rmse: float
    idw_rmse: float
    coverage: float  # of the 95% band, with the site's own error counted


def plan_tiles(sites: Floats, places: Floats) -> list[Tile] | None:
    """None for places scattered among dense sites, where each would be a tile of its own."""
    if len(sites) >= _DENSE_FROM and len(places) < 2 * len(sites):
        return None
    return list(_tiles(sites, places))


def _tiles(sites: Floats, places: Floats) -> Iterator[Tile]:
    """Halve the places until each group lies well inside one neighbourhood of sites."""
    tree = KDTree(sites)
    pending = [np.arange(len(places))] if len(places) else []
    while pending:
        group = pending.pop()
        points = places[group]
        low, high = points.min(axis=0), points.max(axis=0)
        if len(group) <= _TILE_SIZE:
            if len(sites) <= _ALL_SITES_UP_TO:
                yield group, np.arange(len(sites))
                continue
            distances, near = tree.query((low + high) / 2, _NEIGHBOURS)
            if np.linalg.norm(high - low) <= distances[-1]:
                yield group, near
                continue
        half = len(group) // 2
        order = np.argpartition(points[:, np.argmax(high - low)], half)
        pending += [group[order[:half]], group[order[half:]]]


class Surface:
    """The field of log levels that a sample and its variogram imply."""

    def __init__(self, sample: Sample, variogram: Variogram) -> None:
        self.sample, self.variogram = sample, variogram
        self.model = gstools.Exponential(
            dim=3, var=variogram.sill, len_scale=variogram.length, nugget=variogram.nugget
        )
        # A neighbourhood on a plain cannot tell how levels change up a mountain, so large
        # networks take the slopes from the whole network.
        self.fixed_slopes = len(sample.values) > _ALL_SITES_UP_TO or not variogram.slopes.size

    def predict(
        self, places: Floats, drift: Floats, plan: list[Tile] | None
    ) -> tuple[Floats, Floats]:
        """Mean and variance at each place. The variance includes the nugget."""
        if plan is None:
            mean, variance = self._each_alone(places)
            return mean + self._trend(drift), variance
        mean, variance = np.empty(len(places)), np.empty(len(places))
        for group, near in plan:
            mean[group], variance[group] = self._system(near)(
                places[group].T,
                ext_drift=None if self.fixed_slopes else drift[group].T,
                store=False,
                post_process=False,
            )
        return mean + self._trend(drift), variance

    def validate(self) -> Validation:
        """Leave each site out in turn.

        In a small network one site sways the variogram, so that is fitted again without it.
        """
        sample = self.sample
        tested = spread_out(sample.points, _MOST_LEFT_OUT)
        if len(tested) <= _REFIT_UP_TO:
            parts = []
            for site in tested:
                others = np.setdiff1d(tested, site)
                variogram = fit_variogram(sample.subset(others), start=self.variogram)
                parts.append(Surface(sample, variogram).left_out(np.array([site]), others))
        elif plan := plan_tiles(sample.points, sample.points[tested]):
            parts = [self.left_out(tested[group], near) for group, near in plan]
        else:
            mean, variance = self._each_alone(sample.points[tested], without=tested)
            residual = sample.values[tested] - self._trend(sample.drift[tested])
            parts = [(residual - mean, variance + sample.variances[tested])]
        error, variance = np.concatenate(parts, axis=1)
        baseline = _inverse_distance(sample, tested) - sample.values[tested]
        return Validation(
            rmse=np.sqrt(np.mean(error**2)),
            idw_rmse=np.sqrt(np.mean(baseline**2)),
            coverage=np.mean(np.abs(error) <= 1.96 * np.sqrt(variance)),
        )

    def left_out(self, sites: Indices, near: Indices) -> tuple[Floats, Floats]:
        """Each site's error and its variance, read off the inverse of the kriging matrix."""
        near = np.concatenate([sites, np.setdiff1d(near, sites)])
        system = self._system(near)
        rows = system.inverse[: len(sites), : len(near)]
        precision = np.maximum(rows.diagonal(), 1e-12)  # zero if the site alone fixes a slope
        return rows @ system.cond_val / precision, 1 / precision

    def _each_alone(self, places: Floats, without: Indices | None = None) -> tuple[Floats, Floats]:
        """Ordinary kriging of many small systems at once; GSTools would set each up in Python."""
        sample, count = self.sample, _DENSE_NEIGHBOURS
        residuals = sample.values - self._trend(sample.drift)
        nearest = sample.tree.query(places, count)[1]
        mean, variance, diagonal = np.empty(len(places)), np.empty(len(places)), np.arange(count)
        for start in range(0, len(places), _TILE_SIZE):
            part = slice(start, start + _TILE_SIZE)
            near = nearest[part]
            offsets = sample.points[near] - places[part, None]
            squares = (offsets**2).sum(axis=-1)
            apart = squares[:, :, None] + squares[:, None] - 2 * offsets @ offsets.swapaxes(1, 2)
            system, right = (
                np.ones((len(near), count + 1, count + 1)),
                np.ones((len(near), count + 1)),
            )
            system[:, :-1, :-1] = self.model.covariance(np.sqrt(np.maximum(apart, 0)))
            system[:, diagonal, diagonal] += sample.variances[near] + self.variogram.nugget
            if without is not None:  # a site with a huge error gets no weight
                system[:, diagonal, diagonal] += 1e12 * (near == without[part, None])
            system[:, -1, -1], right[:, :-1] = 0, self.model.covariance(np.sqrt(squares))
            weights = np.linalg.solve(system, right[..., None])[..., 0]
            mean[part] = (weights[:, :-1] * residuals[near]).sum(axis=1)
            variance[part] = self.model.sill - (weights * right).sum(axis=1)
        return mean, variance

    def _trend(self, drift: Floats) -> Floats:
        return drift @ self.variogram.slopes if self.fixed_slopes else np.zeros(len(drift))

    def _system(self, near: Indices) -> "_Krige":
        sample = self.sample
        return _Krige(
            self.model,
            sample.points[near].T,
            sample.values[near] - self._trend(sample.drift[near]),
            ext_drift=None if self.fixed_slopes else sample.drift[near].T,
            cond_err=sample.variances[near] + self.variogram.nugget,
        )


class _Krige(gstools.Krige):
    """GSTools' kriging, with its inverse matrix kept and its sums done by BLAS."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, exact=False, pseudo_inv_type=self._invert, **options)

    def _invert(self, matrix: Floats) -> Floats:
        self.inverse = np.linalg.inv(matrix)  # the nugget keeps duplicate sites regular
        return self.inverse

    def _summate(self, *arguments: Any, **options: Any) -> Any:
        """A private step of GSTools. Should its name or arguments change, their own serves."""
        if options or len(arguments) != 5 or not isinstance(arguments[2], slice):
            return super()._summate(*arguments, **options)
        field, variance, part, right, _ = arguments
        weights = self.inverse @ right
        field[part] = self.cond_val @ weights[: self.cond_no]
        variance[part] = np.einsum("ij,ij->j", weights, right)
        return None


def _inverse_distance(sample: Sample, tested: Indices) -> Floats:
    """The baseline: weights of 1/distance² on the other sites that kriging would use."""
    count = len(sample.values) if len(sample.values) <= _ALL_SITES_UP_TO else _NEIGHBOURS
    distances, near = sample.tree.query(sample.points[tested], count)
    weights = (near != tested[:, None]) / np.maximum(distances, 1e-3) ** 2
    return (weights * sample.values[near]).sum(axis=1) / weights.sum(axis=1)
