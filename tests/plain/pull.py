"""The design method in a region: the pull of the closest donors on the scale."""

import numpy as np

from tests.plain import design, geometry, gpd


def log_scale_and_noise(record, ladder):
    main = ladder[design.main_rung(record, ladder)]
    scale = gpd.fit_scale(main.excesses, 0.1)
    return np.log(scale) + 0.1 * np.log(main.rate / record.storm_factor / 8), 1.2 / main.count


def pulls(records, ladders, own_ladders, points, radius):
    """For each site, the donors' weight P and their gap g in log scale.

    `ladders` are what the sites lend, and `own_ladders` count a witnessed storm in full.
    """
    log_scales, noise = np.transpose(list(map(log_scale_and_noise, records, ladders)))
    own_scales, own_noise = np.transpose(list(map(log_scale_and_noise, records, own_ladders)))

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
        gap = mean - own_scales[site]
        own = 2 * own_noise[site]
        beyond_noise = weights @ ((log_scales - mean) ** 2 - 0.7 * noise)
        scatter = (max(beyond_noise, 0) + 0.2**2) / total
        found.append((own / (own + own / total + scatter + gap**2 / 6), gap))
    return found
