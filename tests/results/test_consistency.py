"""Stored levels that disagree with the stored curve are noticed, and sound ones never are."""

import shutil

import pytest
import xarray as xr

import gpdgrid
from gpdgrid.cli import main
from gpdgrid.results.consistency import levels_at_odds
from gpdgrid.results.selection import select_periods, select_result
from gpdgrid.results.variables import LEVELS


@pytest.fixture(scope="module")
def pr():
    return gpdgrid.simulate(n_lat=4, n_lon=4, years=20, trend=0.1).pr.compute()


@pytest.fixture(scope="module")
def result(pr):
    return gpdgrid.fit(pr, return_periods=[10, 100])


def scaled(result, names):
    return result.assign({name: result[name].copy(data=1.2 * result[name].data) for name in names})


@pytest.mark.parametrize("chunks", [None, {"lat": 2}])
def test_other_periods_are_refused_beside_scaled_levels(result, chunks):
    changed = scaled(result.chunk(chunks) if chunks else result, LEVELS)
    changed = changed.drop_vars(LEVELS[1:])
    with pytest.raises(gpdgrid.InputError, match="scale `threshold`, `scale` and both bounds"):
        select_periods(changed, [20, 100]).compute()


def test_the_cure_that_the_message_gives_works(result):
    changed = scaled(result, [*LEVELS, "threshold", "scale"])
    found = select_periods(changed, [20, 100])
    xr.testing.assert_allclose(
        found.return_level.sel(return_period=100, drop=True),
        1.2 * result.return_level.sel(return_period=100, drop=True),
    )


@pytest.mark.parametrize("chunks", [None, {"lat": 2}])
def test_answers_from_the_curve_alone_warn_once(result, chunks):
    changed = scaled(result.chunk(chunks) if chunks else result, LEVELS)
    for answer in (gpdgrid.return_levels, gpdgrid.return_periods):
        with pytest.warns(UserWarning, match="from the curve alone") as caught:
            answer(changed, [50]).compute()
        assert len(caught) == 1


@pytest.mark.parametrize("names", [LEVELS, ["scale"], ["return_level_lower"]])
def test_the_doubt_goes_into_the_description(result, names):
    with pytest.warns(UserWarning, match="disagree with the stored curve"):
        noted = select_result(scaled(result, names), None, None, None)
    assert noted.attrs["description"].endswith("levels at odds with the fitted curve")


@pytest.mark.parametrize("copied", [["return_level"], LEVELS[1:], ["scale", "shape"]])
def test_a_store_half_copied_over_another_is_refused(pr, tmp_path, capsys, copied):
    gpdgrid.fit_to_zarr(pr, tmp_path / "fit.zarr")
    gpdgrid.fit_to_zarr(pr.copy(data=2 * pr.values), tmp_path / "other.zarr")
    for name in copied:
        source, target = (tmp_path / store / name for store in ("other.zarr", "fit.zarr"))
        shutil.copytree(source, target, dirs_exist_ok=True)
    assert main(["table", str(tmp_path / "fit.zarr"), "--at", "41.3,-118.6"]) == 1
    assert "half copied over another" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options",
    [
        {"interval": "delta"},
        {"interval": "bootstrap", "replicates": 20, "confidence": 0.1},
        {"durations": ["24h", "2D", "10D"], "covariate": "year"},
        {"durations": ["24h", "2D", "10D"], "method": "design", "pool": "auto"},
    ],
)
@pytest.mark.parametrize("offset", [0, -30])
def test_sound_results_are_never_at_odds(pr, options, offset):
    data = (pr + offset).drop_attrs(deep=False) if offset else pr
    found = gpdgrid.fit(data, return_periods=[0.6, 1.1, 2, 100, 1e6], **options)
    variants = [found, found.sel(return_period=100), found.astype("float32")]
    if "durations" in options:
        variants += [found.isel(duration=[0, 2]), found.isel(duration=1)]
    if "covariate" in options:
        variants.append(select_result(found, None, None, [1971, 2005]))
    for variant in variants:
        assert not levels_at_odds(variant).any()
    assert levels_at_odds(scaled(found, ["return_level"])).any() or offset
