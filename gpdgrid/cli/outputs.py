"""The flags of the commands that write a Zarr store."""

import argparse
from typing import Any

from gpdgrid.cli.inputs import json_object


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
