"""One realisation's Galaxy: the steady one, with a bar, arms and the LMC as they were drawn."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from streamgaps.physics.galaxy import patterns
from streamgaps.physics.galaxy.components import Component
from streamgaps.physics.galaxy.field import Galaxy, accelerations, galaxy_of
from streamgaps.physics.galaxy.sinking import sunk
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR
from streamgaps.simulating.drawing import Draw
from streamgaps.simulating.galaxies import components_of
from streamgaps.simulating.perturbers.settings import Bar, Lmc, Perturbing, Spirals
from streamgaps.simulating.realisation import StreamModel
from streamgaps.streams import sky

# On the sky, with errors: Luri et al. 2021, Pietrzyński et al. 2019 and van der Marel et al. 2002.
LMC = sky.Sky(*np.array([81.28, -69.78, 49.59, 1.858, 0.385, 262.2]))
_LMC_ERRORS = np.array([0.0, 0.0, 0.55, 0.02, 0.02, 3.4])
_LMC_INSIDE, _LMC_RADIUS = 1.7e10, 8.7  # Msun and kpc (van der Marel & Kallivayalil 2014)

Drawn = Mapping[str, float]


def galaxy_with(
    acting: Collection[str], recipe: Perturbing, model: StreamModel, draw: Draw, drawn: Drawn
) -> Galaxy:
    moving = []
    if "bar" in acting and drawn["bar_mass"]:
        moving.append(_bar(recipe.bar, drawn))
    if "spirals" in acting and drawn["spirals_strength"]:
        moving.append(_spirals(recipe.spirals, drawn, model.galaxy))
    if "lmc" in acting and drawn["lmc_mass"]:
        moving.append(_lmc(recipe.lmc, drawn["lmc_mass"], model, draw))
    return galaxy_of([*components_of(model.simulation.galaxy), *moving]) if moving else model.galaxy


def _bar(bar: Bar, drawn: Drawn) -> Component:
    return patterns.bar(
        drawn["bar_mass"] * (bar.length**2 - bar.width**2),
        bar.radius,
        drawn["bar_speed"],
        math.radians(drawn["bar_angle"]),
        drawn["bar_age"] * KPC_PER_KMS_GYR,
    )


def _spirals(spirals: Spirals, drawn: Drawn, steady: Galaxy) -> Component:
    inward = -accelerations(steady, np.array([[patterns.ARMS_AT, 0.0, 0.0]]))[0, 0]
    return patterns.spirals(
        drawn["spirals_strength"] * inward,
        spirals.arms,
        math.radians(drawn["spirals_pitch"]),
        drawn["spirals_speed"],
        math.radians(drawn["spirals_angle"]),
        spirals.scale_length,
        spirals.scale_height,
    )


def _lmc(lmc: Lmc, mass: float, model: StreamModel, draw: Draw) -> Component:
    seen = np.array(LMC) + lmc.errors * _LMC_ERRORS * draw.generator("lmc today").normal(size=6)
    radius = lmc.scale_radius or max(_LMC_RADIUS * (math.sqrt(mass / _LMC_INSIDE) - 1.0), 1.0)
    return sunk(
        model.galaxy, mass, radius, sky.from_sky(seen), model.clock.steps * model.clock.step
    )
