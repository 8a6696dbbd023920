"""Sites as points in space, in km from the centre of the Earth."""

import numpy as np

EARTH_RADIUS = 6371.0088


def to_points(lat, lon):
    lat = np.radians(lat)
    lon = np.radians(lon)
    directions = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return EARTH_RADIUS * np.column_stack(directions)


def chord(radius):
    return 2 * EARTH_RADIUS * np.sin(radius / EARTH_RADIUS / 2)


def distances(point, points):
    return np.linalg.norm(points - point, axis=1)


def nearness(point, points, reach):
    return np.maximum(1 - (distances(point, points) / reach) ** 2, 0)


def spacing(points, rank=1):
    """The median distance to the `rank`-th nearest site, or to the farthest."""
    rank = min(rank, len(points) - 1)
    return np.median([np.sort(distances(point, points))[rank] for point in points])


def extent(points):
    return np.linalg.norm(points.max(axis=0) - points.min(axis=0))


def by_cube(points, size):
    """The sites in each cube of this size."""
    cubes = {}
    for site, point in enumerate(points):
        cubes.setdefault(tuple(np.floor(point / size)), []).append(site)
    return list(cubes.values())


def golden_picks(n_steps, n_sites):
    return sorted({int(step * 0.618034 % 1 * n_sites) for step in range(n_steps)})
