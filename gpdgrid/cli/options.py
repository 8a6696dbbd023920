"""The flags that stand for the options of `fit`."""

import argparse
import re
from typing import Any

from gpdgrid.core.errors import InputError


def add_fit_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each option. One that is left out keeps the default of `fit`."""
    # Lets `--shape-prior -0.1,0.1` through; argparse would take the pair for an option.
    parser._negative_number_matcher = re.compile(r"^-\.?\d")
    group = parser.add_argument_group("method", argument_default=argparse.SUPPRESS)
    for name, (parse, metavar, text) in _FLAGS.items():
        flag = f"--{name.replace('_', '-')}"
        action = "extend" if name in _LISTS else "store"
        group.add_argument(flag, action=action, type=parse, metavar=metavar, help=text)
    group.add_argument(
        "--window-correction",
        action=argparse.BooleanOptionalAction,
        help="with --durations, scale totals of whole steps up to sliding totals (default: yes)",
    )
    group.add_argument(
        "--tame-spikes",
        action=argparse.BooleanOptionalAction,
        help="with --method design, bound the weight of an isolated highest value (default: yes)",
    )
    group.add_argument(
        "--review",
        type=lambda text: None if text == "none" else text,
        metavar="FILE",
        help="the table from `gpdgrid check`, to drop or keep values; auto to follow its "
        "suggestions; caution to check and drop nothing (fit's default for gauges); or none",
    )
    add = parser.add_argument_group("changing climate").add_argument
    add("--covariate", metavar="FILE", help="a table or NetCDF file along years or dates; or year")
    add("--covariate-column", "--covariate-variable", metavar="NAME", help="if it has several")
    add("--covariate-smooth", type=int, metavar="YEARS", help="a running mean, such as of 11")


def fit_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `fit` that the flags gave."""
    names = (*_FLAGS, "window_correction", "tame_spikes", "review")
    return {name: getattr(args, name) for name in names if hasattr(args, name)} | _covariate(args)


def _covariate(args: argparse.Namespace) -> dict[str, Any]:
    given = getattr(args, "covariate", None)
    details = [getattr(args, f"covariate_{name}", None) for name in ("column", "smooth")]
    if given in (None, "year"):
        if details != [None, None]:
            raise InputError("--covariate-column and --covariate-smooth need --covariate FILE.")
        return {"covariate": given} if given else {}
    from gpdgrid.readers.covariates import open_covariate

    storage_options = getattr(args, "storage_options", None)
    return {"covariate": open_covariate(str(given), details[0], details[1], storage_options)}


def _months(text: str) -> list[int]:
    months: list[int] = []
    for part in text.split(","):
        ends = [end.strip() for end in part.split("-")]
        if len(ends) > 2 or not all(end.isdecimal() and 1 <= int(end) <= 12 for end in ends):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a season; write months from 1 to 12, as in 11-3 or 6,7,8"
            )
        first = int(ends[0])
        last = int(ends[-1])
        if last < first:  # the season runs through the new year
            months += [*range(first, 13), *range(1, last + 1)]
        else:
            months += range(first, last + 1)
    return months


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.strip(",").split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 10,50,100") from None


def words(text: str) -> list[str]:
    return [word.strip() for word in text.strip(",").split(",")]


def _word(text: str) -> str | None:
    return None if text.lower() == "none" else text.lower()


def _number_or_word(text: str) -> float | str | None:
    try:
        return float(text)
    except ValueError:
        return _word(text)


# Given again, these add to what was given before.
_LISTS = ("durations", "months", "return_periods", "percentiles", "thresholds")
_FLAGS: dict[str, tuple[Any, str, str]] = {
    "method": (_word, "NAME", "paper (default), design for better design levels, or lmoments"),
    "shape_prior": (numbers, "MEAN,SPREAD", "of the design method's shape (default: for rain)"),
    "durations": (words, "1h,24h,4D", "lengths of sliding totals (default: each day's total)"),
    "months": (_months, "11-3", "the season, as a range or a list (default: all months)"),
    "return_periods": (numbers, "YEARS,...", "default: 2,5,10,25,50,100,250"),
    "percentiles": (numbers, "P,...", "the candidates (default: the paper's 37, 75 to 99.5)"),
    "thresholds": (numbers, "MM,...", "candidates in mm, instead of percentiles"),
    "test": (_word, "NAME", "ad (default), cvm, moran or score"),
    "rule": (_word, "NAME", "forward (default), strong, unadjusted, eqd or none"),
    "alpha": (float, "LEVEL", "the rule's level (default: 0.05)"),
    "resolution": (_number_or_word, "STEP", "rounding step in mm, 0 for exact, or auto (default)"),
    "interval": (_word, "NAME", "profile (default), delta, bootstrap or none"),
    "confidence": (float, "LEVEL", "the interval's coverage (default: 0.95)"),
    "min_years": (float, "YEARS", "valid years that a site needs (default: 10)"),
    "decluster": (_number_or_word, "RUN", "fit cluster peaks: a run length in time steps, or auto"),
    "pool": (_number_or_word, "KM", "share the tail between neighbours: a radius, or auto"),
    "replicates": (int, "N", "bootstrap replicates (default: 200)"),
    "seed": (int, "N", "for the bootstrap and eqd (default: 0)"),
    "observations_per_year": (float, "N", "for a series without dates; 365.25 if daily"),
}
