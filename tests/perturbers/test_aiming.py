"""A known stream stays on its track when the Galaxy changes."""

import numpy as np
import pytest

from streamgaps.physics.stars.spine import distances
from streamgaps.simulating.perturbers.causes import Causes
from streamgaps.simulating.perturbers.settings import Perturbing
from streamgaps.simulating.realisation import Draw, StreamModel
from streamgaps.simulating.settings import Simulation
from streamgaps.streams import Stream, sky

DRAW = Draw(0, 0, 0)


def realised(model, **recipe):
    causes = Causes(Perturbing.checked(recipe))
    return causes.scene(model, DRAW, causes.names, causes.drawn(DRAW)).realised(600, DRAW)


def off_track(model, one):
    """In degrees: the rms difference of two quartics through the stars."""
    source = model.stream.progenitor
    seen = [sky.to_sky(stars.state, source.frame) for stars in (model.smooth(600), one)]
    along = np.linspace(*np.quantile(seen[0].longitude, [0.1, 0.9]))
    first, second = (np.polyval(np.polyfit(*stars[:2], 4), along) for stars in seen)
    return np.sqrt(np.mean((first - second) ** 2))


def test_the_lmc_would_turn_atlas_off_its_track():
    model = StreamModel(Stream.model_validate("ATLAS"), Simulation())
    assert off_track(model, realised(model, perturbers="lmc", keep_track=False)) > 0.5
    assert off_track(model, realised(model, perturbers="lmc")) < 0.1
    massless = realised(model, perturbers="lmc", lmc={"mass": 0})
    assert np.array_equal(massless.state, model.smooth(600).state)


def test_a_cluster_stays_where_it_is_seen():
    model = StreamModel(Stream.model_validate("Pal 5"), Simulation())
    one, today = (
        realised(model, perturbers=["bar", "spirals", "lmc"]),
        model.stream.progenitor.state,
    )
    assert one.progenitor[:3] == pytest.approx(today[:3])
    assert one.progenitor[3:] == pytest.approx(today[3:], abs=6)
    assert off_track(model, one) < 0.15


def test_the_line_about_which_perturbers_are_found_keeps_to_a_barred_stream():
    """This bar throws the oldest stars right round the Galaxy."""
    model, draw = StreamModel(Stream.model_validate("Pal 5"), Simulation()), Draw(0, 4, 0)
    causes = Causes(Perturbing(perturbers="bar", bar={"speed": 42.2, "mass": 1.5e10}))
    scene = causes.scene(model, draw, causes.names, causes.drawn(draw))
    stars, spine = scene.realised(256, draw), scene.model.outline.spine(*scene.around)
    assert np.abs(stars.phase).max() > 1.5
    near = stars.state[np.abs(stars.phase) < 0.25]
    assert np.median(distances(spine.nodes[-1:], near[None])) < spine.margin[-1]
    lengths = (
        np.linalg.norm(np.diff(one.nodes[..., :3], axis=1), axis=2).max()
        for one in (spine, model.outline.spine(*model.alone))
    )
    assert next(lengths) < 2 * next(lengths)
