"""A user's own perturber."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from streamgaps.errors import InputError
from streamgaps.populations.baryons.bodies import Bodies
from streamgaps.populations.baryons.tables import read_bodies


class Perturber:
    """Plummer spheres on orbits in the Galaxy. For your own, set `name` and override `bodies`.

    >>> class BlackHoles(Perturber):
    ...     name = "black holes"
    ...
    ...     def bodies(self, random):
    ...         x, y, z = random.normal(0, 15, (3, 200))
    ...         vx, vy, vz = random.normal(0, 130, (3, 200))
    ...         return dict(x=x, y=y, z=z, vx=vx, vy=vy, vz=vz, mass=1e6, radius=0)
    """

    name: str = ""

    def bodies(self, random: np.random.Generator) -> Any:
        """One realisation's, as a dict or any table. Draw all that is uncertain from `random`.

        The columns are `x`, `y`, `z`, `vx`, `vy`, `vz`, `mass` and `radius`, in kpc, km/s and Msun.
        The state is today's, or that at `lookback` Gyr ago. With a `lifetime`, a body acts only for
        that long, about that time.
        """
        raise NotImplementedError("a Perturber needs a `bodies` method")


def bodies_of(perturber: Perturber, random: np.random.Generator) -> Bodies | None:
    """None if this realisation has none."""
    where = f"{perturber.name}: {type(perturber).__name__}.bodies"
    try:
        table = perturber.bodies(random)
        if isinstance(table, Mapping) and table:
            rows = np.broadcast_shapes((1,), *map(np.shape, table.values()))
            table = {key: np.broadcast_to(one, rows, subok=True) for key, one in table.items()}
            empty = rows == (0,)
        else:
            empty = hasattr(table, "columns") and not len(table)
    except Exception as error:  # whatever the user's code raises
        raise InputError(
            f"{where} failed with {type(error).__name__}: {error}. It must take a random "
            "generator, and return columns of one length."
        ) from error
    return None if empty else read_bodies(table, "own", where).drawn(random)
