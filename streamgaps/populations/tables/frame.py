"""From a simulation's box to its hosts' centres."""

import numpy as np
import pandas as pd

from streamgaps.errors import InputError, warn
from streamgaps.physics.numerics.units import Floats
from streamgaps.populations.tables.orbits import Rows

_MOST_SAMPLED = 50_000
_FAR = 500.0  # kpc or km/s: no host's subhalos are offset so far by chance


def nearest_image(offset: Floats, box: float | None) -> Floats:
    return offset - box * np.round(offset / box) if box else offset


def check_centred(rows: Rows, labels: list[str], origin: str, *, stated: bool) -> None:
    """Subhalos surround their host, and share its motion. A `stated` centre is only questioned."""
    stride = len(rows["tree"]) // _MOST_SAMPLED + 1
    tree = rows["tree"][::stride]
    # Rows of one snapshot are other subhalos, and those of the next are the same ones again.
    snapshots = pd.Series(rows["time"][::stride]).groupby(tree).nunique()
    subhalos = np.bincount(rows["tree"])[snapshots.index] / snapshots.to_numpy()
    for name, columns, unit, key in (
        ("position", "x, y, z", "kpc", "centre"),
        ("velocity", "vx, vy, vz", "km/s", "centre_velocity"),
    ):
        values = rows[name][::stride]
        middle = pd.DataFrame(values).groupby(tree).median()
        apart = np.linalg.norm(values - middle.loc[tree].to_numpy(), axis=1)
        spread = pd.Series(apart).groupby(tree).median().to_numpy()
        offset = np.linalg.norm(middle.to_numpy(), axis=1)
        odd = (offset > spread * np.maximum(0.4, 3.0 / np.sqrt(subhalos))) & (subhalos >= 5)
        wrong = (odd & (offset > 2 * spread)) | ((offset > spread) & (offset > _FAR))
        if not (odd | wrong).any():
            continue
        k = int(wrong.argmax() if wrong.any() else odd.argmax())
        whose = f" of host {labels[middle.index[k]]}" if len(labels) > 1 else ""
        message = (
            f"{origin}, column {columns}: the subhalos{whose} lie about "
            f"({', '.join(f'{one:.5g}' for one in middle.iloc[k])}) {unit}, and not about 0. "
            f"Measure from the host's centre, or give it as subhalo_table.{key} in the recipe."
        )
        if wrong.any() and not stated:
            raise InputError(message)
        warn(message)
