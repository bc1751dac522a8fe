"""The scratch array in which forces are summed for a block of stars.

It is flat, with each row at a constant offset. The compiler can then see that rows do not overlap,
and vectorises every loop over them. Forces are single precision, which is ample for one kick.
"""

from streamgaps.physics.numerics.compiler import inline
from streamgaps.physics.numerics.single import Single, Singles
from streamgaps.physics.numerics.wide import aligned_zeros

BLOCK = 256  # stars: all their rows fit the first-level cache
_ROWS = 18
# Position, radius and its inverse, acceleration, and the inward acceleration over the radius.
X, Y, Z, R, PER_R, AX, AY, AZ, INWARD = range(0, 9 * BLOCK, BLOCK)
# Where each star begins and ends the step, and rows that any loop may use for itself.
X0, Y0, Z0, X1, Y1, Z1, SPARE_A, SPARE_B, SPARE_C = range(9 * BLOCK, _ROWS * BLOCK, BLOCK)


def empty_lanes() -> Singles:
    return aligned_zeros(_ROWS * BLOCK, Single)


@inline
def add_acceleration(lanes: Singles, star: int, x: float, y: float, z: float) -> None:
    lanes[AX + star] += x
    lanes[AY + star] += y
    lanes[AZ + star] += z
