"""The design method in a region: the pull of the closest donors on the scale."""

import numpy as np

from tests.plain import design, geometry, gpd


def pulls(records, ladders, points, radius):
    """For each site, the donors' weight P and their gap g in log scale."""
    log_scales = np.zeros(len(records))
    noise = np.zeros(len(records))
    for site, (record, ladder) in enumerate(zip(records, ladders, strict=True)):
        main = ladder[design.main_rung(record, ladder)]
        scale = gpd.fit_scale(main.excesses, 0.1)
        log_scales[site] = np.log(scale) + 0.1 * np.log(main.rate / record.storm_factor / 8)
        noise[site] = 1.2 / main.count

    has_fit = [any(rung.n for rung in ladder) for ladder in ladders]
    donors = geometry.donors(points, radius) & has_fit
    found = []
    for site, point in enumerate(points):
        distance = np.where(donors, geometry.distances(points, point), np.inf)
        distance[site] = np.inf
        ninth = np.sort(distance)[8] if distance.size > 8 else np.inf
        weights = geometry.closeness(distance, min(ninth, geometry.chord(radius)))
        total = weights.sum()
        if total == 0:
            found.append((0.0, 0.0))
            continue
        mean = weights @ log_scales / total
        gap = mean - log_scales[site]
        own = 2 * noise[site]
        beyond_noise = weights @ ((log_scales - mean) ** 2 - 0.7 * noise)
        scatter = (max(beyond_noise, 0) + 0.2**2) / total
        found.append((own / (own + own / total + scatter + gap**2 / 6), gap))
    return found
