"""`streamgaps perturb`."""

import argparse
import sys

import numpy as np

from streamgaps.jobs import perturbing


def perturb(options: argparse.Namespace) -> None:
    today = perturbing.perturb(options.stars, options.perturbers, options.galaxy, options.step)
    np.savetxt(sys.stdout, today, "%.8f", ",", header=",".join(perturbing.STATE), comments="")
