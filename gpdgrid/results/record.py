"""The record of how a result was made, and its account in words. docs/checking.md has its form."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

import xarray as xr

from gpdgrid.core.words import listing, printable

# The key of an array's `encoding` that says how it was read. Arithmetic drops the encoding, and
# rightly: the values are then no longer those of the files.
READING = "gpdgrid_reading"
# The attribute under which ingested rain keeps the same.
ORIGIN = "gpdgrid_origin"
_MOST_FILES_NAMED = 20
_MOST_CELL_CHARACTERS = 30_000  # A spreadsheet's cell holds 32,767.


def reading_of(data: xr.DataArray) -> dict[str, Any] | None:
    text = data.encoding.get(READING)
    return None if text is None else json.loads(text)


def extent_of(data: xr.DataArray, dim: str) -> dict[str, Any]:
    """What tells whether data were cut after they were read."""
    extent: dict[str, Any] = {"sizes": {str(name): size for name, size in data.sizes.items()}}
    if dim in data.indexes and data.sizes[dim]:
        extent["first"] = str(data.indexes[dim][0])
        extent["last"] = str(data.indexes[dim][-1])
    return extent


def abridged(record: Mapping[str, Any]) -> str:
    """As JSON for one cell of a table. Lists that would not fit are only counted."""
    text = json.dumps(record)
    most = 100
    while len(text) > _MOST_CELL_CHARACTERS and most:
        most //= 3
        text = json.dumps(_with_short_lists(record, most))
    return text


def _with_short_lists(part: Any, most: int) -> Any:
    if isinstance(part, Mapping):
        return {name: _with_short_lists(value, most) for name, value in part.items()}
    if isinstance(part, list) and part and isinstance(part[0], Mapping):
        rest = [f"and {len(part) - most} more, in the result itself"] if len(part) > most else []
        return [*(_with_short_lists(item, most) for item in part[:most]), *rest]
    if isinstance(part, str) and len(part) > _MOST_CELL_CHARACTERS // 10:
        return part[: _MOST_CELL_CHARACTERS // 10] + " …"
    return part


def describe_record(record: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Pairs of a heading and a line, for people."""
    if "parts" in record:
        return [
            (f"{name.capitalize()}: {heading.lower()}", line)
            for name, part in record["parts"].items()
            for heading, line in describe_record(part or {})
        ]
    reading = record.get("reading", {})
    lines = _describe_files("Input", reading.get("input"))
    if not lines:
        lines.append(("Input", "An array that was made or changed in Python"))
    for origin in reading.get("ingested_from", []):
        lines += _describe_files("Ingested from", origin.get("input"))
        lines += [("Source", text) for text in origin.get("source", [])]
    lines += [("Source", text) for text in reading.get("source", [])]
    lines += _describe_files("Stations", reading.get("stations"))
    for name, value in reading.get("options", {}).items():
        lines.append((f"Read with {name}", str(value)[:200]))
    if reading.get("extent", record.get("extent")) != record.get("extent"):
        lines.append(("Cut", "Only some of the sites or times that were read were fitted"))
    covariate = record.get("covariate", {})
    lines += _describe_files("Covariate", covariate.get("input"))
    if covariate.get("smooth"):
        lines.append(("Covariate", f"Smoothed over {covariate['smooth']} years"))
    lines += [("Review", line) for line in describe_review(record) or ["None"]]
    lines.append(("Version", f"gpdgrid {record.get('version', 'unknown')}"))
    return [(heading, printable(line)) for heading, line in lines]


def describe_review(record: Mapping[str, Any]) -> list[str]:
    """Sentences on what the review did, and what it left."""
    review = record.get("review")
    if review is None:
        return []
    sentences = []
    if review["mode"] != "caution":
        counts = Counter(row["action"] for row in review["rows"])
        whose = "The checks' own suggestions" if review["mode"] == "auto" else "The review's rows"
        sentences.append(
            f"{whose} were followed: {counts['drop']:,} to drop, {counts['keep']:,} to keep, and "
            f"{counts['none']:,} only reported."
        )
    count = review.get("n_unreviewed")
    if count:
        findings = "1 serious finding is" if count == 1 else f"{count:,} serious findings are"
        sentences.append(
            f"{findings} unreviewed, and still in the fit. See them with `gpdgrid check`, then "
            "give --review FILE, or --review auto."
        )
    elif count == 0:
        sentences.append("The gauges were checked, and no serious finding is unreviewed.")
    return [*sentences, *review.get("missed", [])]


def _describe_files(heading: str, files: Mapping[str, Any] | None) -> list[tuple[str, str]]:
    if files is None:
        return []
    listed = files["files"]
    lines = [f"{file['name']} ({file['checksum']})" for file in listed[:_MOST_FILES_NAMED]]
    if len(listed) > _MOST_FILES_NAMED:
        lines.append(f"and more of {listing(files['given'], 3)}")
    return [(heading, line) for line in lines]
