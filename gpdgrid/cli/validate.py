"""`gpdgrid validate`: how a method does on years and gauges that it has not seen."""

from __future__ import annotations

import argparse
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any

from gpdgrid.cli.inputs import add_input_arguments, open_input
from gpdgrid.cli.options import add_fit_arguments, fit_options
from gpdgrid.cli.outputs import say
from gpdgrid.core.errors import InputError
from gpdgrid.core.words import show

if TYPE_CHECKING:
    import xarray as xr

EXAMPLES = """\
gpdgrid validate gauges.csv --method design --pool auto -o scores.png -o gauges_scored.csv
gpdgrid validate pr.zarr --method design --pool auto --durations 1h,24h -o scores.nc"""

_SUFFIXES = (".png", ".pdf", ".svg", ".nc", ".csv")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help="a picture (.png, .pdf, .svg), all scores (.nc) or each site's (.csv); repeatable",
    )
    add("--overwrite", action="store_true", help="replace FILE if it exists")
    group = parser.add_argument_group("what is left out", argument_default=argparse.SUPPRESS)
    add = group.add_argument
    add("--folds", type=int, metavar="N", help="each fit leaves out one year in N (default: 5)")
    add(
        "--leave-out-gauges",
        action=argparse.BooleanOptionalAction,
        help="in a network, also krige to left-out gauges (default: yes)",
    )
    add("--max-sites", type=int, metavar="N", help="a larger map is sampled (default: 1000)")
    add_fit_arguments(parser)
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from gpdgrid.applications.validation.api import validate
    from gpdgrid.core.options import Options
    from gpdgrid.storage.whole_file import check_destination, refuse_own_input, whole_file
    from gpdgrid.writers.score_table import spell_scores

    options = fit_options(args)
    # Mistakes are found before files are read.
    Options.of(**options)
    if len(set(args.output)) < len(args.output):
        raise InputError("One output is named twice. Name each once.")
    for output in args.output:
        if PurePath(output).suffix.lower() not in _SUFFIXES:
            raise InputError(f"The name of an output must end in one of {', '.join(_SUFFIXES)}.")
        refuse_own_input(output, *args.inputs, args.stations, args.covariate)
        check_destination(output, args.overwrite, args.storage_options)

    names = ("folds", "leave_out_gauges", "max_sites")
    own_options: dict[str, Any] = {name: getattr(args, name) for name in names if name in args}
    scores = validate(open_input(args), progress=not args.quiet, **own_options, **options)
    show(spell_scores(scores))
    for output in args.output:
        with whole_file(output, args.overwrite, args.storage_options) as file:
            _write(scores, file)
        say(args, f"Wrote {output}")


def _write(scores: xr.Dataset, file: Path) -> None:
    from gpdgrid.plot.figures import new_figure
    from gpdgrid.plot.validation_sheet import VALIDATION_INCHES, validation
    from gpdgrid.writers.score_table import site_scores

    kind = file.suffix.lower().removeprefix(".")
    if kind == "nc":
        scores.to_netcdf(file)
    elif kind == "csv":
        site_scores(scores).to_csv(file, index=False, float_format="%.6g")
    else:
        figure = validation(scores, figure=new_figure(*VALIDATION_INCHES, managed=False))
        figure.savefig(file, format=kind, dpi=130)
