"""Running every check on every gauge."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from gpdgrid.core.progress import counting
from gpdgrid.core.words import listing
from gpdgrid.quality.gauges import dry_spells, limits, misfits, repeats, routines, spikes, units
from gpdgrid.quality.gauges.across import copied_gauges, slip_in_coordinates
from gpdgrid.quality.gauges.clock import WEEKDAYS
from gpdgrid.quality.gauges.findings import COLUMNS, Finding
from gpdgrid.quality.gauges.gauge import Gauge
from gpdgrid.quality.gauges.network import Network
from gpdgrid.quality.gauges.shifts import YearlyCatch, shifts_in_catch

# In this order, so that a storm in a stretch of wrong units is not called a spike as well.
CHECKS: tuple[Callable[[Gauge], Iterator[Finding]], ...] = (
    spikes.impossible_values,
    repeats.stuck_values,
    repeats.copied_months,
    dry_spells.false_zeros,
    routines.daily_totals_in_one_step,
    units.wrong_units,
    routines.unread_weekdays,
    dry_spells.long_totals,
    spikes.spikes_in_steps,
    spikes.spikes,
    misfits.day_offset,
    misfits.misplaced,
    misfits.change_of_resolution,
)
_WITHOUT_NEIGHBOURS = (
    "could not be checked against neighbours, so these were missed: a step in the catch, a day's "
    "offset, a wrong place, and single totals over several days. Only the grossest spikes, false "
    "zeros and wrong units could be found."
)


class Outcome(NamedTuple):
    findings: pd.DataFrame
    missed: list[str]  # sentences on the checks that could not be made


def check_network(network: Network, progress: bool) -> Outcome:
    """The findings of every site, in the order of the sites and then of time."""
    count = network.sites.count
    found: list[tuple[int, Finding]] = []
    catches = {}
    lone = []
    too_short = []
    # On such small matrices, threads mostly wait for each other.
    with threadpool_limits(1, "blas"):
        if network.has_places:
            with counting("Reading gauges", count, "gauge", progress) as tick:
                network.survey(tick)
            found += copied_gauges(network)
        copies = _by_site(found)
        with counting("Checking", count, "site", progress) as tick:
            for site in range(count):
                gauge = network.gauge(site)
                if not np.isnan(gauge.steps).all():
                    if not _has_neighbours(gauge):
                        lone.append(site)
                        found += [(site, slip) for slip in _slips(network, site, gauge)]
                    if np.isnan(gauge.tail.usual_maximum):
                        too_short.append(site)
                    gauge.hide([copy for copy in copies.get(site, []) if copy.action == "drop"])
                    found += [(site, finding) for finding in check_gauge(gauge)]
                    if len(gauge.neighbours):
                        catches[site] = YearlyCatch.of(gauge)
                tick()
    found += shifts_in_catch(catches, network.clock)
    return Outcome(_table(found, network), _describe_missed(network, lone, too_short))


def check_gauge(gauge: Gauge) -> list[Finding]:
    """Each check sees the gauge without what the ones before it would drop."""
    findings: list[Finding] = []
    for check in CHECKS:
        if not gauge.is_valid.any():
            break
        new = [found._replace(is_serious=gauge.is_serious(found)) for found in check(gauge)]
        gauge.hide([finding for finding in new if finding.action == "drop"])
        findings += new
    return findings


def _has_neighbours(gauge: Gauge) -> bool:
    is_watched = gauge.neighbours.are_enough[gauge.is_valid]
    return bool(2 * is_watched.sum() > is_watched.size)


def _slips(network: Network, site: int, gauge: Gauge) -> list[Finding]:
    evidence = slip_in_coordinates(network, site) if network.has_places else ""
    whole_record = (0, network.clock.n_days - 1)
    if not evidence:
        return []
    return [gauge.finding(whole_record, "misplaced", "none", evidence, is_serious=True)]


def _by_site(found: list[tuple[int, Finding]]) -> dict[int, list[Finding]]:
    by_site: dict[int, list[Finding]] = {}
    for site, finding in found:
        by_site.setdefault(site, []).append(finding)
    return by_site


def _table(found: list[tuple[int, Finding]], network: Network) -> pd.DataFrame:
    rows = []
    for site, finding in sorted(found, key=lambda pair: (pair[0], pair[1].first)):
        start, end = network.clock.stamps(finding.first, finding.last)
        weekdays = " ".join(WEEKDAYS[day] for day in finding.weekdays)
        what = (finding.kind, finding.action, finding.evidence, weekdays, bool(finding.is_serious))
        rows.append((network.sites.names[site], start, end, *what))
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype({"serious": bool})


def _describe_missed(network: Network, lone: list[int], too_short: list[int]) -> list[str]:
    sites = network.sites
    sentences = []
    if lone:
        if sites.count == 1:
            subject = "A lone gauge"
        elif len(sites.sizes) > 1:
            subject = "The cells of a grid"
        elif not network.has_places:
            subject = "Gauges without coordinates (see --stations)"
        else:
            names = listing([sites.names[site] for site in lone], 5)
            subject = f"{len(lone):,} of {sites.count:,} gauges ({names})"
        sentences.append(f"{subject} {_WITHOUT_NEIGHBOURS}")
    if too_short:
        names = listing([sites.names[site] for site in too_short], 5)
        sentences.append(
            f"Spikes and stuck values were not looked for where there are under "
            f"{limits.FEWEST_WET_DAYS} wet days: {names}."
        )
    if not network.setting.is_in_mm:
        sentences.append(
            "The data state no units, so world records and changes of resolution were not checked."
        )
    return sentences
