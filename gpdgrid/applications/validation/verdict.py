"""What the scores mean, in plain sentences."""

from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import gammainc, gammaincc, ndtri

from gpdgrid.core import constants
from gpdgrid.core.lengths import HOUR, spell_length
from gpdgrid.kernels.arrays import Floats


class Verdict(NamedTuple):
    outcome: Literal["passes", "fails", "inconclusive"]
    sentence: str
    where: dict[str, float]  # the return period, and any duration, that the sentence speaks of


def judge(scores: xr.Dataset, subject: str, yardstick: str) -> Verdict:
    """The verdict on the first method of `scores`, which `subject` names.

    It fails if, at any period and duration, its levels are exceeded far too often or too seldom, or
    its loss is above that of the `yardstick`, and luck cannot explain that.
    """
    own = scores.isel(method=0)
    storms_expected = own["expected"] / own["sites_per_storm"]
    storms_seen = own["exceeded"] * storms_expected
    count_errors = xr.apply_ufunc(_errors_from_expected, storms_seen, storms_expected)
    limit = constants.MOST_EXCEEDED_FACTOR
    is_far_off = (own["exceeded"] > limit) | (own["exceeded"] < 1 / limit)
    loss_errors = (own["loss_ratio"] - 1) / own["loss_ratio_error"].where(own["loss_ratio"] != 1)
    is_worse = own["loss_ratio"] > constants.MOST_LOSS_RATIO

    evidence_of_bias = count_errors.where(is_far_off, 0).fillna(0)
    evidence_of_loss = loss_errors.where(is_worse, 0).fillna(0)
    if evidence_of_bias.max() > constants.FAILING_ERRORS:
        where = _most_telling(evidence_of_bias > constants.FAILING_ERRORS, evidence_of_bias)
        fault = "too low" if own["exceeded"].sel(where) > 1 else "too high"
        figures = _figures(scores.sel(where), yardstick)
        return Verdict(
            "fails", f"{subject} fails: its {_levels(where)} are {fault}. {figures}", where
        )
    if evidence_of_loss.max() > constants.FAILING_ERRORS:
        where = _most_telling(evidence_of_loss > constants.FAILING_ERRORS, evidence_of_loss)
        fault = f"its {_levels(where)} are worse than those of {yardstick}"
        figures = _figures(scores.sel(where), yardstick)
        return Verdict("fails", f"{subject} fails: {fault}. {figures}", where)

    is_tested = storms_expected >= constants.FEWEST_TESTING_STORMS
    is_tested = is_tested.all([dim for dim in is_tested.dims if dim != "return_period"])
    reach = float(own["return_period"].where(is_tested, 0).max())
    wanted_reach = min(constants.SHORTEST_DESIGN_PERIOD, float(own["return_period"].max()))
    if reach < wanted_reach:
        where = _most_telling(storms_expected == storms_expected.max(), count_errors.fillna(0))
        sentence = (
            f"{subject} cannot be judged: these data hold too few storms to test its "
            f"{wanted_reach:g}-year levels. Add gauges or years, or ask for shorter return periods."
        )
        return Verdict("inconclusive", sentence, where)

    where = _most_telling(own["return_period"] == reach, count_errors.fillna(0))
    sentence = f"{subject} passes, for return periods up to {reach:g} years"
    if reach < own["return_period"].max():
        sentence += "; these data hold too few storms to test longer ones"
    figures = _figures(scores.sel(where), yardstick, _levels(where))
    return Verdict("passes", f"{sentence}. {figures}", where)


def describe_gauges(scores: xr.Dataset, where: dict[str, float]) -> str:
    """What leaving out gauges showed, for the first method."""
    own = scores.isel(method=0).sel(where)
    n_gauges = int(own["residual"].count())
    if not n_gauges:
        return "No gauge is close enough to the others to be left out."
    typical_miss = np.expm1(np.sqrt(float((own["residual"] ** 2).mean())))
    return (
        f"At {n_gauges} gauges left out, the kriged {_levels(where)} miss the gauge's own by "
        f"{typical_miss:.0%} (root mean square), and were exceeded "
        f"{_how_often(own['ungauged_exceeded'], own['ungauged_exceeded_error'])}."
    )


def _errors_from_expected(seen: Floats, expected: Floats) -> Floats:
    """How unlikely a Poisson count is, as a normal variable's standard errors from its mean."""
    chance_of_as_few = gammaincc(seen + 1, expected)
    chance_of_as_many = np.where(seen > 0, gammainc(seen, expected), 1)
    chance = np.minimum(chance_of_as_few, chance_of_as_many)
    return -ndtri(np.clip(chance, 1e-300, 0.5))


def _most_telling(is_allowed: xr.DataArray, evidence: xr.DataArray) -> dict[str, float]:
    """The allowed period nearest to that of design, and then the duration with most evidence."""
    evidence = evidence.where(is_allowed)
    periods = evidence.dropna("return_period", how="all")["return_period"].values
    period = periods[np.abs(np.log(periods / constants.TARGET_PERIOD)).argmin()]
    where = {"return_period": period.item()}
    if "duration" in evidence.dims:
        where["duration"] = evidence.sel(where).idxmax("duration").item()
    return where


def _levels(where: dict[str, float]) -> str:
    duration = f" for {spell_length(where['duration'] * HOUR)}" if "duration" in where else ""
    return f"{where['return_period']:g}-year levels{duration}"


def _figures(scores: xr.Dataset, yardstick: str, levels: str | None = None) -> str:
    """The scores of one period and duration, in a sentence."""
    own = scores.isel(method=0)
    subject = "they" if levels is None else f"its {levels}"
    how_often = _how_often(own["exceeded"], own["exceeded_error"])
    text = f"In left-out years {subject} were exceeded {how_often}"
    if scores.sizes["method"] > 1:
        change = float(own["loss_ratio"]) - 1
        side = "above" if change > 0 else "below"
        error = float(own["loss_ratio_error"])
        text += f", with a loss {abs(change):.1%} ± {error:.1%} {side} that of {yardstick}"
    return f"{text}."


def _how_often(ratio: xr.DataArray, error: xr.DataArray) -> str:
    return f"{float(ratio):.2f} ± {float(error):.2f} times as often as they should be"
