"""Choosing stations from NOAA's GHCN-Daily archive, and downloading them."""

import gzip
import hashlib
import re
import warnings
import zlib
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from gpdgrid.core.errors import InputError
from gpdgrid.core.folders import cache_folder
from gpdgrid.core.progress import counting
from gpdgrid.geo.regions import Outline
from gpdgrid.readers import ghcn, names
from gpdgrid.readers.ghcn import GHCN_LIST, GHCN_LIST_START, parse_ghcn_list
from gpdgrid.readers.place_lists import Details
from gpdgrid.storage.download import Downloader, DownloadError, NotOnServer

_INVENTORY = "ghcnd-inventory.txt"
_CONNECTIONS = 4  # a polite number for a public server


@dataclass(frozen=True)
class Selection:
    """The stations that meet every condition given."""

    states: Sequence[str] = ()
    box: Sequence[float] | None = None  # west, south, east, north
    ids: Sequence[str] = ()
    min_years: float | None = None

    @cached_property
    def _outline(self) -> Outline | None:
        return None if self.box is None else Outline.of(self.box)

    def __post_init__(self) -> None:
        self.covers(0, 0)  # refuses a bad box

    def covers(self, lat: float, lon: float) -> bool:
        return self._outline is None or bool(self._outline.covers(np.array(lat), np.array(lon)))


def open_archive(base_url: str, cache: str | None, retries: int, timeout: float) -> Downloader:
    if not re.match(r"https?://[^/\s]+(/\S*)?$", base_url):
        raise InputError(f"--ghcn-url {base_url!r} is not an http or https address.")
    if retries < 0 or not timeout > 0:
        raise InputError("--retries cannot be negative, and --timeout must be positive.")
    root = Path(cache).expanduser() if cache else cache_folder()
    # A folder for each server, so that a mirror's files never pass for NOAA's.
    server = hashlib.sha256(base_url.rstrip("/").encode()).hexdigest()[:12]
    return Downloader(base_url, root / f"ghcn-{server}", retries=retries, timeout=timeout)


def download_stations(
    selection: Selection, archive: Downloader, *, progress: bool = False
) -> tuple[list[Path], Path]:
    """The files of the selected stations, and the list of stations. Failures are warned of."""
    listing = _fetch_list(archive, GHCN_LIST)
    ids = _select(selection, dict(parse_ghcn_list(listing.read_bytes(), str(listing))), archive)

    def fetch(station: str) -> Path | DownloadError:
        try:
            return _fetch_station(archive, station)
        except DownloadError as error:
            return error

    pool = ThreadPoolExecutor(_CONNECTIONS)
    try:
        results = []
        with counting("download", len(ids), "station", progress) as tick:
            for result in pool.map(fetch, ids):
                results.append(result)
                tick()
    except BaseException:
        archive.stopped.set()
        raise
    finally:
        pool.shutdown(cancel_futures=True)

    failed = defaultdict(list)
    for station, result in zip(ids, results, strict=True):
        if isinstance(result, DownloadError):
            failed[str(result)].append(station)
    files = [result for result in results if isinstance(result, Path)]
    if failed:
        causes = "; ".join(f"{', '.join(stations)} ({why})" for why, stations in failed.items())
        message = (
            f"Could not get {len(ids) - len(files):,} of {len(ids):,} stations: {causes}. "
            "Running again fetches only what is not in the cache."
        )
        if not files:
            raise InputError(message)
        warnings.warn(message, stacklevel=2)
    return files, listing


def _select(selection: Selection, stations: Details, archive: Downloader) -> list[str]:
    states = {state.upper() for state in selection.states}
    if unknown := states - {entry["state"] for entry in stations.values()}:
        raise InputError(
            f"No station is in {names.listing(sorted(unknown))}; give postal codes of US states "
            "or Canadian provinces, such as CA or BC."
        )
    asked = [label.upper().removeprefix("GHCND:") for label in selection.ids]
    spelling = {label.upper(): label for label in stations}
    if absent := [label for label in asked if label not in spelling]:
        raise InputError(f"{GHCN_LIST} has no station {names.listing(absent)}; check the ids.")
    ids = [
        label
        for label in (dict.fromkeys(map(spelling.__getitem__, asked)) if asked else stations)
        if (not states or stations[label]["state"] in states)
        and selection.covers(stations[label]["lat"], stations[label]["lon"])
    ]
    if ids and (selection.min_years or not asked):
        years = _years_of_record(_fetch_list(archive, _INVENTORY))
        ids = [label for label in ids if years.get(label, 0) >= (selection.min_years or 1)]
    if left_out := [label for label in asked if spelling[label] not in ids]:
        warnings.warn(f"The other conditions rule out {names.listing(left_out)}.", stacklevel=3)
    if not ids:
        raise InputError("No station with precipitation meets the conditions; loosen them.")
    # Ids become file names, so only well-formed ones go on.
    return [label for label in ids if re.fullmatch(ghcn.STATION_ID, label)]


def _years_of_record(inventory: Path) -> dict[str, int]:
    """Years from the first PRCP to the last, gaps included (section VII of NOAA's readme)."""
    years = {}
    for number, line in enumerate(inventory.read_bytes().splitlines(), 1):
        if line[31:35] == b"PRCP":
            if not re.fullmatch(rb"\d{4} \d{4}", line[36:45]):
                raise InputError(
                    f"{inventory}, line {number}: no years. Delete it to fetch it anew."
                )
            years[line[:11].decode(errors="replace")] = int(line[41:45]) - int(line[36:40]) + 1
    return years


def _fetch_list(archive: Downloader, name: str) -> Path:
    try:
        return archive.fetch(
            name, lambda text: bool(GHCN_LIST_START.match(text)) and text.endswith(b"\n")
        )
    except DownloadError as error:
        raise InputError(
            f"Cannot get {archive.base_url}/{name}: {error}. Check the network, or --ghcn-url."
        ) from None


def _fetch_station(archive: Downloader, station: str) -> Path:
    """The compressed CSV, which is smaller and has a checksum; failing that, the .dly file."""
    dly = f"all/{station}.dly"
    if not archive.is_fresh(dly):
        # NOAA's own server has the first folder, and its copy on AWS the second.
        paths = [f"{folder}/{station}.csv.gz" for folder in ("by_station", "csv.gz/by_station")]
        for path in sorted(paths, key=archive.is_fresh, reverse=True):
            with suppress(NotOnServer):
                return archive.fetch(path, _is_whole_gzip)
    return archive.fetch(dly, _is_whole_dly)


def _is_whole_gzip(content: bytes) -> bool:
    try:
        return bool(gzip.decompress(content))
    except (EOFError, OSError, zlib.error):
        return False


def _is_whole_dly(content: bytes) -> bool:
    return bool(ghcn.DLY_START.match(content)) and content.endswith(b"\n")
