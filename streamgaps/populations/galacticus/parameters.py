"""What a file's `Parameters` group says about how its rows were chosen."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import h5py
import numpy as np

from streamgaps.errors import warn
from streamgaps.physics.numerics.units import Floats
from streamgaps.populations.base import Limit

_UNDERSTOOD = {
    "all",
    "any",
    "always",
    "isolatedHostNode",
    "mainBranch",
    "streamImpact",
    "streamKick",
}


class Parameters(NamedTuple):
    limits: tuple[Limit, ...]
    main_branch_only: bool
    subsampled: bool
    seed: int | None
    output_times: Floats


def read_parameters(file: h5py.File, origin: str) -> Parameters:
    resolution = float(_value(file, "mergerTreeMassResolution", "massResolution") or 0.0)
    limits = [Limit(origin, resolution=resolution)]
    filters = list(_filters(file.get("Parameters/mergerTreeOutputter")))
    either: list[Limit] = []
    for kind, settings, optional in filters:
        if "radiusOrbitalStream" in settings:
            radii = [1e3 * float(_scalar(settings["radiusOrbitalStream"]))]
            speed, cut = settings.get("speedOrbitalStream"), settings.get("cutoffVelocityKick", 0.0)
            speeds = None if speed is None else [float(_scalar(speed))]
            (either if optional else limits).append(
                Limit(origin, radii, speeds, float(_scalar(cut)))
            )
        if kind not in _UNDERSTOOD:
            warn(
                f"{origin} was written through a `{kind}` filter. Subhalos that it dropped are "
                "not counted."
            )
    if either:
        limits.append(_union([limit for limit in either if limit.speeds] or either))
    kinds = {kind for kind, _, optional in filters if not optional}
    controller = _value(file, "", "mergerTreeBuildController")
    times = _value(file, "outputTimes", "times", scalar=False)
    seed = _value(file, "randomNumberGenerator", "seed")
    return Parameters(
        tuple(limits),
        main_branch_only={"isolatedHostNode", "mainBranch"} <= kinds,
        subsampled="Parameters" not in file or controller in ("subsample", "multi"),
        seed=None if seed is None else int(seed),
        output_times=np.zeros(0) if times is None else np.ravel(times).astype(float),
    )


def _union(limits: list[Limit]) -> Limit:
    radii = [radius for limit in limits for radius in limit.radii or ()]
    speeds = [speed for limit in limits for speed in limit.speeds or ()]
    return Limit(limits[0].origin, radii, speeds or None, max(limit.kick_cut for limit in limits))


def _filters(
    group: h5py.Group | None, optional: bool = False
) -> Iterator[tuple[str, dict[str, Any], bool]]:
    """Each filter at any depth, its settings, and whether a row may pass without it."""
    if group is None:
        return
    for name in group.attrs:
        if name.startswith("galacticFilter"):
            settings = group.get(name)
            kind = str(_scalar(group.attrs[name]))
            yield kind, {} if settings is None else dict(settings.attrs), optional
            yield from _filters(settings, optional or kind in ("any", "not"))


def _value(file: h5py.File, group: str, name: str, *, scalar: bool = True) -> Any:
    holder = file.get(f"Parameters/{group}")
    if holder is None or name not in holder.attrs:
        return None
    return _scalar(holder.attrs[name]) if scalar else holder.attrs[name]


def _scalar(attribute: Any) -> Any:
    value = np.ravel(attribute)[0]
    return value.decode().strip() if isinstance(value, bytes) else value
