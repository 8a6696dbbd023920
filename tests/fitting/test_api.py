import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client
from scipy import stats

import gpdgrid
from gpdgrid.core.constants import PAPER_PERCENTILES
from gpdgrid.fitting.diagnostics import exceedances, rule_path
from gpdgrid.results.summary import summarize
from tests import reference
from tests.reference import WINTER, rain

VARIANTS = [
    {},
    {"interval": "bootstrap", "replicates": 20},
    {"rule": "eqd", "percentiles": [90, 95, 98], "interval": "delta"},
    {"decluster": "auto", "test": "score"},
]


def refuse_to_compute(*args, **kwargs):
    raise AssertionError("computed too early")


@pytest.fixture(scope="module")
def grid():
    return gpdgrid.simulate(n_lat=5, n_lon=7, years=20).pr.compute()


def test_ladder_is_the_papers():
    series = rain(1)[:, 0]
    ladder = gpdgrid.ladder(series)
    assert ladder.percentile.size == 37
    np.testing.assert_allclose(ladder.threshold, np.percentile(series, PAPER_PERCENTILES))
    for _, row in ladder.to_dataframe().iloc[::12].iterrows():
        y = series.values[series > row.threshold] - row.threshold
        assert row.n_exceedances == y.size
        np.testing.assert_allclose([row.scale, row["shape"]], reference.fit_gpd(y), 1e-5, 1e-6)


@pytest.mark.parametrize("options", VARIANTS)
@pytest.mark.parametrize("chunks", [{"lat": 2, "lon": 3}, {"time": 1000, "lon": 4}])
def test_lazy_and_the_same_in_any_chunks(grid, chunks, options):
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = gpdgrid.fit(grid.chunk(chunks), months=WINTER, **options)
        assert gpdgrid.return_levels(lazy, [7]).chunks
        assert gpdgrid.ladder(grid.chunk(chunks)).p_value.chunks
    xr.testing.assert_identical(lazy.compute(), gpdgrid.fit(grid, months=WINTER, **options))


@pytest.mark.slow
def test_the_same_on_every_scheduler(grid):
    lazy, expected = gpdgrid.fit(grid.chunk(time=2000, lat=2)), gpdgrid.fit(grid)
    xr.testing.assert_identical(lazy.compute(scheduler="synchronous"), expected)
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ):
        xr.testing.assert_identical(lazy.compute(), expected)


def test_two_lazy_fits_of_one_array_stay_apart(grid):
    lazy = grid.chunk(lat=2)
    both = dask.compute(gpdgrid.fit(lazy, months=[1, 2]), gpdgrid.fit(lazy, months=[7, 8]))
    xr.testing.assert_identical(both[0], gpdgrid.fit(grid, months=[1, 2]))
    xr.testing.assert_identical(both[1], gpdgrid.fit(grid, months=[7, 8]))


def test_any_dimension_order_and_extra_dimensions(grid):
    members = xr.concat([grid, grid * 2], "member").transpose("lon", "time", "member", "lat")
    result = gpdgrid.fit(members.rename(time="day").chunk(member=1), dim="day").return_level
    expected = gpdgrid.fit(grid).return_level
    xr.testing.assert_allclose(result.isel(member=0).transpose(*expected.dims), expected)
    xr.testing.assert_allclose(result.isel(member=1).transpose(*expected.dims), 2 * expected)


@pytest.mark.parametrize("unit", [1 / 25.4, 1 / 86400, 10])
def test_units_only_scale_the_result(grid, unit):
    usual, scaled = gpdgrid.fit(grid), gpdgrid.fit(grid.drop_attrs() * np.float32(unit))
    xr.testing.assert_equal(scaled.percentile, usual.percentile)
    xr.testing.assert_allclose(scaled.return_level_upper / unit, usual.return_level_upper, 1e-4)


@pytest.mark.parametrize("dtype", ["int16", "uint16", ">f4", ">f8"])
def test_any_numeric_type(dtype):
    tenths = (rain() * 10).round()
    xr.testing.assert_allclose(gpdgrid.fit(tenths.astype(dtype)), gpdgrid.fit(tenths))


@pytest.mark.parametrize("options", [*VARIANTS, {"test": "moran"}, {"resolution": 1}])
def test_bad_sites_get_a_status(options):
    data = rain(12, years=12)
    coin = data.values[:, 0] > 0
    data[:, 1:3] = np.nan  # a whole chunk
    data[:, 3], data[:, 4], data[:, 5] = 0, 5, np.inf
    data[7, 6], data[7, 7] = np.inf, -np.inf
    data[:, 8], data[:, 9] = 5 * coin, 3 + 4 * (data.values[:, 0] > 15)
    data[800:, 10] = np.nan
    data[:, 11] = np.linspace(0, 1, len(data)) ** 0.2  # no maximum of the likelihood
    result = gpdgrid.fit(data.chunk(site=(1, 2, 9)), **options).compute()
    assert result.status.values[:11].tolist() == [1, 2, 2, 3, 3, 5, 5, 5, 3, 3, 3]
    assert result.status[11] != 1
    for name in ("return_level", "return_level_lower", "return_level_upper", "threshold", "rate"):
        assert result[name].isel(site=slice(1, None)).isnull().all()
        assert result[name].isel(site=0).notnull().all()


def test_a_site_that_no_gpd_fits_is_all_rejected():
    result = gpdgrid.fit(rain(2, wet=1).drop_attrs() ** 3, percentiles=[1, 2, 3])
    assert result.status.values.tolist() == [4, 4]
    assert result.return_level.isnull().all()
    assert result.status.flag_meanings.split()[4] == "all_rejected"


def test_a_candidate_with_too_few_exceedances_is_never_chosen():
    series = rain(1)[:, 0]
    top = np.sort(series)[[-11, -10]]
    assert gpdgrid.ladder(series, thresholds=top).n_exceedances.values.tolist() == [10, 9]
    assert gpdgrid.fit(series, thresholds=top[1:], rule=None).status == 3


def test_a_float32_value_does_not_exceed_itself():
    series = rain(1).round(1).astype("float32")[:, 0]
    ladder = gpdgrid.ladder(series, thresholds=[0.3, 0.7], resolution=0)
    assert ladder.n_exceedances.values.tolist() == [(series > 0.35).sum(), (series > 0.75).sum()]


def test_undecoded_fill_values_are_missing():
    data = rain().where(rain(seed=1) < 20)
    marked = data.fillna(1e20).astype("float32").assign_attrs(_FillValue=1e20)
    xr.testing.assert_equal(gpdgrid.fit(marked), gpdgrid.fit(data.astype("float32")))


def test_return_levels_need_no_refit(grid, tmp_path):
    gpdgrid.fit(grid).to_zarr(tmp_path / "fit.zarr", consolidated=False)
    saved = xr.open_zarr(tmp_path / "fit.zarr", consolidated=False)
    levels = gpdgrid.return_levels(saved, [0.001, 1.5, 500])
    expected = gpdgrid.fit(grid, return_periods=[0.001, 1.5, 500]).return_level
    xr.testing.assert_identical(levels.compute(), expected)
    assert levels[0].isnull().all()  # it would lie below the threshold
    site = saved.isel(lat=2, lon=5).compute()
    chance = stats.genpareto.sf(levels[2, 2, 5], site["shape"], site.threshold, site.scale)
    assert chance * site.rate == pytest.approx(1 / 500)


def test_result_keeps_units_coordinates_and_crs(grid):
    data = grid.assign_coords(crs=((), 0, {"grid_mapping_name": "latitude_longitude"}))
    data.encoding["grid_mapping"] = "crs"
    result = gpdgrid.fit(data, alpha=0.1)
    assert result.return_level.attrs["units"] == result.scale.attrs["units"] == "mm"
    assert gpdgrid.return_levels(result, 10).attrs["grid_mapping"] == "crs"
    xr.testing.assert_identical(result.lat, data.lat)
    assert result.crs.attrs == data.crs.attrs
    assert (result.attrs["alpha"], result.attrs["gpdgrid_format_version"]) == (0.1, 1)


@pytest.mark.parametrize(
    "options",
    [
        {"return_periods": []},
        {"return_periods": [10, 10]},
        {"return_periods": [-1]},
        {"return_periods": ["ten"]},
        {"months": [0]},
        {"months": "11-3"},
        {"percentiles": [0.9, 0.95]},
        {"percentiles": [90, 100]},
        {"percentiles": [95, 90]},
        {"percentiles": [90], "thresholds": [5]},
        {"thresholds": [np.nan]},
        {"test": "ks"},
        {"rule": "best"},
        {"alpha": 5},
        {"resolution": -1},
        {"resolution": None},
        {"interval": "exact"},
        {"confidence": 95},
        {"min_years": np.nan},
        {"decluster": 1.5},
        {"decluster": True},
        {"pool": 0},
        {"replicates": 3},
        {"seed": -1},
        {"dim": "day"},
        {"observations_per_year": 0},
    ],
)
def test_bad_options_are_named_before_any_computing(grid, options):
    with (
        dask.config.set(scheduler=refuse_to_compute),
        pytest.raises(gpdgrid.InputError, match=next(iter(options))),
    ):
        gpdgrid.fit(grid.chunk(), **options)


@pytest.mark.parametrize(
    ("spoil", "cure"),
    [
        (lambda data: data.to_dataset(), "one of its variables"),
        (lambda data: data.values, "xarray.DataArray"),
        (lambda data: data > 0, "numbers"),
        (lambda data: data.assign_attrs(scale_factor=0.1), "decode_cf"),
        (lambda data: data.rename(lat="threshold"), "rename"),
    ],
)
def test_bad_data_are_refused_with_the_cure(grid, spoil, cure):
    with pytest.raises(gpdgrid.InputError, match=cure):
        gpdgrid.fit(spoil(grid))


def test_diagnostics_show_what_was_fitted(grid):
    series = grid[:, 2, 5]
    result, ladder = gpdgrid.fit(series, decluster=1), gpdgrid.ladder(series)
    y = exceedances(series, result) - result.threshold.item()
    np.testing.assert_allclose([result.scale, result["shape"]], reference.fit_gpd(y), 1e-5, 1e-6)
    path, bound = rule_path(ladder, "forward", 0.05)
    p = ladder.p_value.dropna("candidate").values
    np.testing.assert_allclose(path[~np.isnan(path)][2], -np.log(1 - p[:3]).mean())
    assert np.nanmax(bound) == 0.05


def test_missing_codes_are_pointed_out(grid):
    with pytest.warns(UserWarning, match="-9999.*NaN"):
        gpdgrid.fit(grid.fillna(-9999))


def test_the_summary_explains_short_records_and_poor_fits():
    data = rain(3).drop_attrs() ** 3
    data[2000:, 0] = np.nan
    summary = summarize(gpdgrid.fit(data, thresholds=[0], rule=None))
    assert "min_years=10): 1." in summary
    assert "rejects the fit (p < 0.001)" in summary
    assert "rejected_fit, at 2 of 2" in summary
