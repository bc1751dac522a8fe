import numpy as np

from streamgaps.physics.halos import profiles
from streamgaps.physics.ring.encounters import ENCOUNTER
from streamgaps.physics.ring.gaps import measure_gaps
from tests.flybys import PAL5


def test_rounding_at_a_shells_edge_leaves_no_hole_in_the_sky():
    """For the first of these flybys, the two nodes at each edge land 3e-14 kpc apart."""
    miss = 0.04526736792730837, -0.031064781135216536
    velocity = -149.1065623454015, 451.1914769104608, -217.2769731962986
    flybys = np.array(
        [(0, 1613764.8774494533, *miss, *velocity, 0.7607809316702685, 1)] * 2, ENCOUNTER
    )
    flybys["age"][1] *= 1 + 1e-6
    shell = {"bound_radius": np.array([0.3599585478246299])}
    halos = profiles.perturbers(profiles.PROFILES["shell"], shell, flybys, 1)
    sizes = measure_gaps(flybys, halos, PAL5, np.array([0.1, 0.5, 0.9])).size
    np.testing.assert_allclose(sizes[0], sizes[1], rtol=1e-3)
