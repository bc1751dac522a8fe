"""What a file's `Parameters` group says about how its rows were chosen."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import h5py
import numpy as np

from streamgaps.errors import warn
from streamgaps.physics.units import Floats
from streamgaps.populations.base import Limit

_UNDERSTOOD = {"all", "always", "isolatedHostNode", "mainBranch", "streamImpact", "streamKick"}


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
    for kind, settings in filters:
        if "radiusOrbitalStream" in settings:
            radii = [1e3 * float(_scalar(settings["radiusOrbitalStream"]))]
            speed, cut = settings.get("speedOrbitalStream"), settings.get("cutoffVelocityKick", 0.0)
            speeds = None if speed is None else [float(_scalar(speed))]
            limits.append(Limit(origin, radii, speeds, float(_scalar(cut))))
        if kind not in _UNDERSTOOD:
            warn(
                f"{origin} was written through a `{kind}` filter. Subhalos that it dropped are "
                "not counted."
            )
    kinds = {kind for kind, _ in filters}
    controller = _value(file, "", "mergerTreeBuildController")
    times = _value(file, "outputTimes", "times", scalar=False)
    seed = _value(file, "randomNumberGenerator", "seed")
    return Parameters(
        tuple(limits),
        main_branch_only={"isolatedHostNode", "mainBranch"} <= kinds and not {"any", "not"} & kinds,
        subsampled="Parameters" not in file or controller in ("subsample", "multi"),
        seed=None if seed is None else int(seed),
        output_times=np.zeros(0) if times is None else np.ravel(times).astype(float),
    )


def _filters(group: h5py.Group | None) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each filter at any depth: an attribute names it, and a like-named group has its settings."""
    if group is None:
        return
    for name in group.attrs:
        if name.startswith("galacticFilter"):
            settings = group.get(name)
            yield str(_scalar(group.attrs[name])), {} if settings is None else dict(settings.attrs)
            yield from _filters(settings)


def _value(file: h5py.File, group: str, name: str, *, scalar: bool = True) -> Any:
    holder = file.get(f"Parameters/{group}")
    if holder is None or name not in holder.attrs:
        return None
    return _scalar(holder.attrs[name]) if scalar else holder.attrs[name]


def _scalar(attribute: Any) -> Any:
    value = np.ravel(attribute)[0]
    return value.decode().strip() if isinstance(value, bytes) else value
