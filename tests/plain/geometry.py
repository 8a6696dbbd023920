"""Weights: distances, donors, and the picks that judge a radius."""

import numpy as np
from scipy import spatial

EARTH_RADIUS = 6371.0088


def to_points(latitudes, longitudes):
    """Earth-centred positions in km, by site and axis."""
    lat = np.radians(latitudes)
    lon = np.radians(longitudes)
    directions = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return EARTH_RADIUS * np.stack(directions, axis=1)


def chord(radius):
    return 2 * EARTH_RADIUS * np.sin(radius / (2 * EARTH_RADIUS))


def distances(points, point):
    return np.linalg.norm(points - point, axis=1)


def closeness(distance, reach):
    """1 − (d/R)² within R, and 0 beyond it."""
    return np.maximum(1 - (distance / reach) ** 2, 0)


def median_distance(points, rank):
    """The median distance from a site to its neighbour of this rank, or else to its farthest."""
    ordered = np.sort(spatial.distance.cdist(points, points), axis=1)
    return np.median(ordered[:, min(rank, len(points) - 1)])


def width(points):
    return 2 * np.quantile(distances(points, np.median(points, axis=0)), 0.9)


def in_order(sites, points):
    """These sites, sorted by z, then y, then x."""
    return sorted(sites, key=lambda site: tuple(points[site][::-1]))


def cubes(points, side):
    """The sites in each cube that has any."""
    members = {}
    for site, point in enumerate(points):
        members.setdefault(tuple(np.floor(point / side)), []).append(site)
    return list(members.values())


def donors(points, radius):
    """Whether each site lends to others."""
    if len(points) <= 314 or radius <= 10 * median_distance(points, 1):
        return np.full(len(points), True)
    firsts = [in_order(sites, points)[0] for sites in cubes(points, radius / 10)]
    return np.isin(np.arange(len(points)), firsts)


def picks(sites, count):
    """Sites that cover a grid evenly. One that is picked twice counts once."""
    if count >= len(sites):
        return sites
    ranks = {int(len(sites) * (0.618034 * j % 1)) for j in range(count)}
    return [sites[rank] for rank in sorted(ranks)]
