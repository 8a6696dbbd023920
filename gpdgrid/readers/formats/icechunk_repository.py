"""Icechunk repositories, each read at one snapshot."""

from gpdgrid.readers.formats.zarr_store import open_group
from gpdgrid.readers.gridded.cf_record import opening, to_records
from gpdgrid.readers.read_options import ReadOptions, Report
from gpdgrid.readers.record import Record
from gpdgrid.readers.sources import Source
from gpdgrid.storage.icechunk_stores import open_snapshot, snapshot_of


def recognises(source: Source) -> bool:
    return source.is_icechunk


def read(source: Source, options: ReadOptions, report: Report) -> list[Record]:
    store = open_snapshot(
        source.filesystem, source.path, source.name, options.snapshot, options.storage_options
    )
    snapshot = str(snapshot_of(store))
    report.applied.add("snapshot")
    report.snapshots[source.name] = snapshot
    report.note(f"snapshot {snapshot}")
    with opening(source):
        dataset = open_group(store, source, options, 3)
    dataset.encoding["snapshot"] = snapshot
    return to_records(dataset, source, options, report)
