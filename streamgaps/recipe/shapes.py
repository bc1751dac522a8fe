"""The halo shapes that a run measures gaps for. Models that differ in abundance share theirs."""

from collections.abc import Sequence

import numpy as np

from streamgaps.dark_matter.plugins import Plugin
from streamgaps.errors import InputError, warn
from streamgaps.physics.halos.profiles import INFALL_COLUMNS, PROFILES, Profile, columns_for
from streamgaps.physics.halos.reshaping import from_density, reshaped
from streamgaps.physics.numerics.units import Integers
from streamgaps.populations.base import Header

# The others are idealised shapes, which owe nothing to the halo's own.
_RESHAPED = ("nfw", "truncated")


def possible_profiles(asked: Sequence[str | Plugin] | None, header: Header) -> dict[str, Profile]:
    """A profile that was asked for must be possible. Of the default ones, the rest go on."""
    wanted = dict(map(_named, asked)) if asked else PROFILES
    absent = {
        name: [
            need for need in columns_for(profile, header.variables) if need not in header.variables
        ]
        for name, profile in (PROFILES | wanted).items()
    }
    if lost := [name for name in wanted if absent[name]]:
        reasons = _reasons([variable for name in lost for variable in absent[name]], header)
        if asked:
            others = ", ".join(name for name in absent if not absent[name])
            raise InputError(
                f"{reasons} Without that, {', '.join(lost)} cannot be computed; {others} can."
            )
        warn(f"{reasons} These profiles are left out: {', '.join(lost)}.")
    return {name: profile for name, profile in wanted.items() if name not in lost}


def shapes_for(
    models: Sequence[Plugin], profiles: dict[str, Profile], header: Header
) -> tuple[list[Profile], Integers]:
    """The distinct shapes, and the index of each (model, profile) among them."""
    shapes: dict[tuple[str, str], Profile] = {}
    indices = []
    for model in models:
        absent = sorted(model.needs.intersection(INFALL_COLUMNS) - set(header.variables))
        if absent:
            remedy = ' Or set structure = false and by = "bound".' * hasattr(model.inner, "by")
            raise InputError(
                f"{model.name} needs the halos at infall. {_reasons(absent, header)}{remedy}"
            )
        for name, profile in profiles.items():
            changed = model.reshapes and name in _RESHAPED
            key = model.name if changed else "", name
            shapes.setdefault(key, reshaped(profile, model.density) if changed else profile)
            indices.append(list(shapes).index(key))
    if any(model.reshapes for model in models) and not profiles.keys() & set(_RESHAPED):
        warn(
            f"Dark matter changes the structure of {' and '.join(_RESHAPED)} subhalos alone, so in "
            "this run it changes only their abundance."
        )
    return list(shapes.values()), np.reshape(indices, (len(models), len(profiles)))


def _named(profile: str | Plugin) -> tuple[str, Profile]:
    if isinstance(profile, str):
        return profile, PROFILES[profile]
    needs = tuple(name for name in INFALL_COLUMNS if name in profile.needs)
    if "bound_radius" in profile.needs:
        needs = PROFILES["truncated"].needs
    return profile.name, from_density(needs, profile.radius, profile.density)


def _reasons(absent: Sequence[str], header: Header) -> str:
    return " ".join(
        dict.fromkeys(header.lacks.get(name, f"{header.name} lacks {name}.") for name in absent)
    )
