"""The scratch array in which forces are summed for a block of stars.

It is flat, with each row at a constant offset. The compiler can then see that rows do not overlap,
and vectorises every loop over them. Forces are single precision, which is ample for one kick.
"""

import numpy as np

from streamgaps.physics.numerics.compiler import inline
from streamgaps.physics.numerics.single import Single, Singles

BLOCK = 256  # stars: all their rows fit the first-level cache
_ROWS = 17
# Position, radius, acceleration, and the inward acceleration over the radius.
X, Y, Z, R, AX, AY, AZ, INWARD = range(0, 8 * BLOCK, BLOCK)
# Where each star begins and ends the step, and rows that any loop may use for itself.
X0, Y0, Z0, X1, Y1, Z1, SPARE_A, SPARE_B, SPARE_C = range(8 * BLOCK, _ROWS * BLOCK, BLOCK)


def empty_lanes() -> Singles:
    return np.zeros(_ROWS * BLOCK, Single)


@inline
def add_acceleration(lanes: Singles, star: int, x: float, y: float, z: float) -> None:
    lanes[AX + star] += x
    lanes[AY + star] += y
    lanes[AZ + star] += z
