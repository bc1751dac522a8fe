"""A Galacticus parameter file whose outputs serve a recipe's streams."""

import math
from importlib import resources
from xml.etree import ElementTree

from streamgaps.errors import InputError
from streamgaps.physics.halos.tracks import TABLE_POINTS
from streamgaps.populations.semi_analytic.population import snapshot_times
from streamgaps.populations.semi_analytic.settings import Cosmology, SemiAnalytic
from streamgaps.populations.settings import Subhalos

_DEFAULT_TREES = 12
_USUAL = SemiAnalytic()
_OURS_ALONE = (
    *("concentration", "concentration_scatter", "concentration_scale", "host_concentration"),
    *("host_mass_range", "lmc", "shielding_radius", "disc"),
)
# 1/H for H = 1 km/s/Mpc, in Galacticus's megaparsec and sidereal gigayear.
_HUBBLE_TIME = 3.08567758135e19 / 3.15581498e16


def parameter_file(recipe: Subhalos, output: str) -> str:
    settings, cosmology = recipe.semi_analytic, recipe.cosmology
    if changed := [
        name for name in _OURS_ALONE if getattr(settings, name) != getattr(_USUAL, name)
    ]:
        raise InputError(
            "The Galacticus file has hosts of one mass, diemer19 concentrations and no disc. Leave "
            f"out semi_analytic.{', '.join(changed)}, and edit the file instead."
        )
    times = _age(cosmology) - snapshot_times(settings, max(stream.age for stream in recipe.streams))
    if times[0] <= 0:
        raise InputError(
            f"A stream's age exceeds the universe's, {_age(cosmology):.2f} Gyr. Lower it."
        )
    text = resources.files(__package__).joinpath("template.xml").read_text(encoding="utf-8")
    root = ElementTree.fromstring(
        text.format(
            **settings.model_dump(),
            **cosmology.model_dump(),
            omega_dark_energy=round(1.0 - cosmology.omega_matter, 12),
            trees=recipe.trees or _DEFAULT_TREES,
            seed=recipe.seed,
            times=" ".join(f"{time:.9f}" for time in times),
            radii=" ".join(
                f"satelliteBoundMassFraction{{1.0}}:all:all:{point:.8e}" for point in TABLE_POINTS
            ),
        )
    )
    next(root.iter("outputFileName")).set("value", output)
    rings = sorted({(stream.radius, stream.speed) for stream in recipe.streams})
    if settings.whole_within:  # no filter for streams keeps every subhalo inside a radius
        rings = []
    holder = next(root.iter("galacticFilter"))
    if len(rings) > 1:
        holder = _filter(holder, "any")
    for radius, speed in rings:
        both = _filter(holder, "all") if len(rings) > 1 else holder
        _filter(both, "streamImpact", radiusOrbitalStream=radius / 1e3)
        _filter(
            both,
            "streamKick",
            radiusOrbitalStream=radius / 1e3,
            speedOrbitalStream=speed,
            cutoffVelocityKick=recipe.model.kick_cut,
        )
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"


def _filter(parent: ElementTree.Element, kind: str, **settings: float) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, "galacticFilter", value=kind)
    for name, value in settings.items():
        ElementTree.SubElement(element, name, value=f"{value:.12g}")
    return element


def _age(cosmology: Cosmology) -> float:
    """Of a flat universe of matter and Λ, cut short so that no output lies in the future."""
    dark = max(1.0 - cosmology.omega_matter, 1e-12)
    age = 2.0 / (3.0 * math.sqrt(dark)) * math.asinh(math.sqrt(dark / cosmology.omega_matter))
    return age * _HUBBLE_TIME / cosmology.hubble - 1e-6
