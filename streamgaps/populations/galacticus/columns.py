"""Galacticus's datasets, and what they become."""

import math
from typing import NamedTuple

import h5py
import numpy as np


class Source(NamedTuple):
    datasets: tuple[str, ...]
    remedy: str
    unit: float = 1.0  # Galacticus's usual unit, in ours
    unit_in_si: float = 1.0  # of ours


def _extractor(name: str) -> str:
    return f"Run Galacticus with the `{name}` nodePropertyExtractor."


def _component(name: str) -> str:
    return f"Galacticus writes it with {name}, which the run must include."


_LENGTH, _SPEED, _MASS = (1e3, 3.08567758135e19), (1.0, 1e3), (1.0, 1.98892e30)

# satellitePosition is relative to the immediate parent, and would misplace sub-subhalos.
SOURCES = {
    "position": Source(
        tuple(f"positionOrbital{axis}" for axis in "XYZ"), _extractor("positionOrbital"), *_LENGTH
    ),
    "velocity": Source(
        tuple(f"velocityOrbital{axis}" for axis in "XYZ"), _extractor("velocityOrbital"), *_SPEED
    ),
    "mass": Source(("satelliteBoundMass",), _component("componentSatellite = orbiting"), *_MASS),
    "weight": Source(
        ("nodeSubsamplingWeight",), _component("the `subsample` mergerTreeBuildController")
    ),
    "infall_mass": Source(("basicMass",), _component("componentBasic = standard"), *_MASS),
    "virial_radius": Source(
        ("darkMatterOnlyRadiusVirial",), _extractor("virialProperties"), *_LENGTH
    ),
    "scale_radius": Source(
        ("darkMatterProfileScale",), _component("componentDarkMatterProfile = scale"), *_LENGTH
    ),
    "table_radius": Source(
        ("massProfileRadius",), _extractor("massProfile") + " Set its includeRadii.", *_LENGTH
    ),
    "table_mass": Source(("massProfile",), _extractor("massProfile"), *_MASS),
}
BOOKKEEPING = {
    "mergerTreeIndex": _extractor("indicesTree"),
    "nodeIsIsolated": _extractor("nodeIndices"),
    "nodeIndex": _extractor("nodeIndices"),
    "parentIndex": _extractor("nodeIndices"),
    "nodeIsOnMainBranch": _extractor("mainBranchStatus"),
}


def conversion(dataset: h5py.Dataset, source: Source) -> float:
    """The factor to our units. Versions of Galacticus differ in their constants' last digits."""
    stated = float(np.ravel(dataset.attrs.get("unitsInSI", 0.0))[0])
    if not stated > 0.0:
        return source.unit
    factor = stated / source.unit_in_si
    power_of_ten = 10.0 ** round(math.log10(factor))
    return power_of_ten if math.isclose(factor, power_of_ten, rel_tol=1e-3) else factor
