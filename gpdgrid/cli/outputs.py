"""What commands put out: the flags of a Zarr store, and their account of themselves."""

import argparse
import os
import shlex
from typing import Any

from gpdgrid.cli.inputs import json_object
from gpdgrid.core.errors import InputError
from gpdgrid.core.words import show


def add_store_arguments(parser: argparse.ArgumentParser, holds: str) -> None:
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="STORE", help=f"Zarr path or URL for {holds}")
    add("--overwrite", action="store_true", help="replace an earlier store, finished or not")
    add(
        "--output-storage-options",
        type=json_object,
        metavar="JSON",
        help="fsspec options for the output's URL (default: those of --storage-options)",
    )
    add(
        "--tile-size",
        metavar="SIZE",
        help="input in each tile, such as 64MB (default: from the workers' memory)",
    )


def output_storage_options(args: argparse.Namespace) -> dict[str, Any] | None:
    given = args.output_storage_options
    return args.storage_options if given is None else given


def say(args: argparse.Namespace, text: str) -> None:
    if not args.quiet:
        show(text)


def suggest(args: argparse.Namespace, *words: object) -> None:
    """End with the command that most often comes next."""
    options = " --storage-options ..." if getattr(args, "storage_options", None) else ""
    say(args, f"Next: gpdgrid {shlex.join(map(str, words))}{options}")


def refuse_missing_result(path: str) -> None:
    """For a path on the disk this needs no library, and so is said at once."""
    is_local = "://" not in path and "::" not in path
    if is_local and path.strip() and not os.path.exists(os.path.expanduser(path)):
        raise InputError(f"{path} does not exist; `gpdgrid fit` writes a result")
