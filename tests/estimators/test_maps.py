import numpy as np

from gpdgrid.estimators.pooling.spacing import separate_maps


def test_cubes_of_400_km_share_a_map_if_they_could_hold_sites_within_reach():
    def n_maps(first_km, second_km):
        positions = np.array([[first_km, 0, 0], [second_km, 0, 0]], float)
        return np.unique(separate_maps(positions, 2000)).size

    assert n_maps(399, 2398) == 1
    assert n_maps(0, 2799) == 1
    assert n_maps(399, 2801) == 2
