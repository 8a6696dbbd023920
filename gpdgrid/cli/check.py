"""`gpdgrid check`: what is wrong with the gauges."""

from __future__ import annotations

import argparse
import textwrap
from pathlib import PurePath
from typing import TYPE_CHECKING

from gpdgrid.cli.inputs import add_input_arguments, open_input
from gpdgrid.cli.outputs import say, suggest
from gpdgrid.core.errors import InputError
from gpdgrid.core.words import show

if TYPE_CHECKING:
    import pandas as pd

EXAMPLES = """\
gpdgrid check gauges.csv -o findings.csv -o findings.html
gpdgrid fit gauges.csv --review findings.csv --method design --pool auto -o fit.zarr"""

_MOST_PRINTED = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help="a table to pass as --review (.csv), or a page to look at (.html); repeatable",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from gpdgrid.applications.finding_effects import ranked
    from gpdgrid.fitting.gauge_check import check
    from gpdgrid.storage.whole_file import check_destination, refuse_own_input, whole_file
    from gpdgrid.writers.findings import write_page, write_table

    if len(set(args.output)) < len(args.output):
        raise InputError("One output is named twice. Name each once.")
    for output in args.output:
        if PurePath(output).suffix.lower() not in (".csv", ".html"):
            raise InputError("The name of an output must end in .csv or .html.")
        refuse_own_input(output, *args.inputs, args.stations)
        check_destination(output, args.overwrite, args.storage_options)

    args.step = args.step or ("1D" if args.day_starts else "native")
    data = open_input(args)
    findings = check(data, progress=not args.quiet)
    missed = findings.attrs["missed"]
    findings = ranked(findings, data)
    show(_summary(findings))
    for output in args.output:
        with whole_file(output, args.overwrite, args.storage_options) as file:
            if file.suffix.lower() == ".csv":
                write_table(findings, data, file)
            else:
                write_page(findings, missed, data, file)
        say(args, f"Wrote {output}")

    tables = [output for output in args.output if output.lower().endswith(".csv")]
    if tables:
        suggest(args, "fit", *args.inputs, "--review", tables[0], "-o", "fit.zarr")
    elif len(findings) and not args.output:
        suggest(args, "check", *args.inputs, "-o", "findings.csv", "-o", "findings.html")


def _summary(findings: pd.DataFrame) -> str:
    from gpdgrid.writers.findings import spell_change, spell_span

    if findings.empty:
        return "No findings."
    lines = [
        f"Findings: {len(findings):,}, of which {findings['serious'].sum():,} are serious. "
        f"Sites with any: {findings['station'].nunique():,}.",
        f"  {'kind':<14}{'found':>7}{'serious':>9}{'to drop':>9}",
    ]
    for kind, of_kind in findings.groupby("kind"):
        n_drops = (of_kind["action"] == "drop").sum()
        lines.append(f"  {kind:<14}{len(of_kind):>7,}{of_kind['serious'].sum():>9,}{n_drops:>9,}")
    lines.append("The serious ones first, by how much they move a 100-year level:")
    for row in findings.head(_MOST_PRINTED).to_dict("records"):
        text = (
            f"{row['station']}, {spell_span(row['start'], row['end'])}: {row['kind']} "
            f"({row['action']}). {row['evidence']} {spell_change(row['level_change'])}"
        )
        lines.append(textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="      "))
    return "\n".join(lines)
