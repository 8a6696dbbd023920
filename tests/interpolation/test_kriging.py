"""The kriging equations, against GSTools as an independent reference."""

from dataclasses import replace

import gstools
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpdgrid.geo.coordinates import to_cartesian
from gpdgrid.interpolation.kriging import KrigedField, KrigingSystem
from gpdgrid.interpolation.observations import Observations
from gpdgrid.interpolation.tiles import plan_tiles
from gpdgrid.interpolation.variogram import Variogram


def scattered(count, n_terms, seed):
    random = np.random.default_rng(seed)
    return Observations(
        points=to_cartesian(random.uniform(36, 44, count), random.uniform(-104, -94, count)),
        values=random.normal(4, 0.3, count),
        variances=random.uniform(0.02, 0.15, count) ** 2,
        drift=random.normal(size=(count, n_terms)),
        carried=random.normal(size=(count, 1)),
    )


def variogram_with(n_terms):
    slopes = np.full(n_terms, 0.2)
    return Variogram(sill=0.09, length=200.0, nugget=0.004, slopes=slopes, own_share=0.7)


def by_gstools(sites, variogram, places):
    model = gstools.Exponential(
        dim=3, var=variogram.sill, len_scale=variogram.length, nugget=variogram.nugget
    )
    errors = variogram.own_share * sites.variances + variogram.nugget
    krige = gstools.Krige(
        model, sites.points.T, sites.values, ext_drift=sites.drift.T, cond_err=errors
    )
    return krige(places.points.T, ext_drift=places.drift.T)


def by_gstools_with_known_slopes(sites, variogram, places):
    def without_drift(some):
        residuals = some.values - some.drift @ variogram.slopes
        return replace(some, values=residuals, drift=some.drift[:, :0])

    value, variance = by_gstools(without_drift(sites), variogram, without_drift(places))
    return value + places.drift @ variogram.slopes, variance


@pytest.mark.parametrize("n_terms", [0, 1, 2])
def test_one_system_equals_gstools(n_terms):
    sites = scattered(40, n_terms, seed=0)
    places = scattered(25, n_terms, seed=1)
    sites.points[1] = sites.points[0]
    places.points[0] = sites.points[5]
    variogram = variogram_with(n_terms)
    estimate = KrigingSystem(sites, variogram).predict(places.points, places.drift)
    assert_allclose(estimate[:2], by_gstools(sites, variogram, places), rtol=1e-9)
    carried, _ = by_gstools(replace(sites, values=sites.carried[:, 0]), variogram, places)
    assert_allclose(estimate.carried[:, 0], carried, rtol=1e-9)


@pytest.mark.parametrize("n_terms", [0, 2])
def test_leaving_one_out_equals_gstools_without_that_site(n_terms):
    sites = scattered(20, n_terms, seed=0)
    variogram = variogram_with(n_terms)
    # The sites are estimated with a drift that is not their own, as from a grid.
    as_places = replace(sites, drift=scattered(20, n_terms, seed=1).drift)
    estimate = KrigingSystem(sites, variogram).leave_one_out(as_places.drift[:5])
    for site in range(5):
        others = sites.subset(np.delete(np.arange(20), site))
        value, _ = by_gstools(others, variogram, as_places.subset([site]))
        assert_allclose(estimate.value[site], value, rtol=1e-9)
        carriers = replace(others, values=others.carried[:, 0])
        carried, variance = by_gstools(carriers, variogram, sites.subset([site]))
        assert_allclose(estimate.carried[site], carried, rtol=1e-9)
        assert_allclose(estimate.variance[site], variance + 0.7 * sites.variances[site], rtol=1e-9)


def test_tiles_of_a_large_network_equal_gstools():
    sites = scattered(300, 1, seed=0)
    places = scattered(30, 1, seed=1)
    variogram = variogram_with(1)
    tiles = plan_tiles(sites.points, places.points)
    assert len(tiles) > 1
    assert sorted(np.concatenate([tile.places for tile in tiles])) == list(range(30))
    field = KrigedField(sites, variogram)
    estimate = np.array(field.predict(places.points, places.drift, tiles)[:2])
    for tile in tiles:
        expected = by_gstools_with_known_slopes(
            sites.subset(tile.sites), variogram, places.subset(tile.places)
        )
        assert_allclose(estimate[:, tile.places], expected, rtol=1e-9)


def test_places_among_dense_sites_equal_gstools_on_the_nearest_24():
    sites = scattered(6000, 1, seed=0)
    places = scattered(4, 1, seed=1)
    variogram = variogram_with(1)
    tiles = plan_tiles(sites.points, places.points)
    field = KrigedField(sites, variogram)
    estimate = np.array(field.predict(places.points, places.drift, tiles)[:2])
    for place, point in enumerate(places.points):
        nearest = np.argsort(np.linalg.norm(sites.points - point, axis=1))[:24]
        expected = by_gstools_with_known_slopes(
            sites.subset(nearest), variogram, places.subset([place])
        )
        assert_allclose(estimate[:, [place]], expected, rtol=1e-9)
