"""The checks that look beyond a gauge's neighbours: copies of other gauges, and slips of sign."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gpdgrid.geo.coordinates import to_cartesian
from gpdgrid.quality.gauges import limits
from gpdgrid.quality.gauges.findings import Finding
from gpdgrid.quality.gauges.network import Network
from gpdgrid.quality.gauges.repeats import agreement, copy_finding
from gpdgrid.quality.gauges.series_tools import runs

_FEWEST_COPIED_MONTHS = 2  # Close gauges with coarse steps can agree for one.
_AMONG_GAUGES_KM = 100


def copied_gauges(network: Network) -> Iterator[tuple[int, Finding]]:
    """Months that two gauges have alike, however far apart they are. Gives the copy's number."""
    signatures = network.signatures
    for first_site, second_site in _pairs_with_equal_months(signatures):
        both = np.flatnonzero((signatures[first_site] != 0) & (signatures[second_site] != 0))
        starts, ends = runs(signatures[first_site, both] == signatures[second_site, both])
        is_long = ends - starts + 1 >= _FEWEST_COPIED_MONTHS
        if not is_long.any():
            continue
        # Where nothing tells the original, the later name takes the finding, whatever their order.
        sites = sorted([first_site, second_site], key=network.sites.names.__getitem__)
        gauges = [network.gauge(site) for site in sites]
        for start, end in zip(starts[is_long], ends[is_long], strict=True):
            days = network.clock.days_of_months(both[start], both[end])
            lead = agreement(gauges[1], days) - agreement(gauges[0], days)
            copy = 0 if lead >= limits.CLEARLY_BETTER_AGREEMENT else 1
            source = f"those of {network.sites.names[sites[1 - copy]]}"
            finding = copy_finding(gauges[copy], days, source, abs(lead))
            yield sites[copy], finding._replace(is_serious=gauges[copy].is_serious(finding))


def _pairs_with_equal_months(signatures: np.ndarray) -> list[tuple[int, int]]:
    """Each gauge is paired with the first that has its month, so many copies make few pairs."""
    counts: dict[tuple[int, int], int] = defaultdict(int)
    for month in signatures.T:
        sites = np.flatnonzero(month)
        _, first_seen, group = np.unique(month[sites], return_index=True, return_inverse=True)
        first_site = sites[first_seen[group]]
        is_copy = first_site != sites
        for pair in zip(first_site[is_copy].tolist(), sites[is_copy].tolist(), strict=True):
            counts[pair] += 1
    return [pair for pair, count in counts.items() if count >= _FEWEST_COPIED_MONTHS]


def slip_in_coordinates(network: Network, site: int) -> str:
    """For a gauge without neighbours: a sentence, if a slip would explain why it has none."""
    assert network.sites.lat_lon is not None
    lat, lon = (degrees[site] for degrees in network.sites.lat_lon)
    slips = {
        "the sign of its longitude changed": (lat, -lon),
        "the sign of its latitude changed": (-lat, lon),
        "its latitude and longitude swapped": (lon, lat),
    }
    if not np.isfinite(lat + lon):
        return ""
    places = np.array([(lat, lon), *slips.values()])
    as_given, *km = network.km_to_nearest(to_cartesian(places[:, 0], places[:, 1]), site)
    if as_given <= limits.FARTHEST_NEIGHBOUR_KM or min(km) > _AMONG_GAUGES_KM:
        return ""
    slip = list(slips)[int(np.argmin(km))]
    return f"The nearest gauge is {as_given:,.0f} km away, but {min(km):.0f} km with {slip}."
