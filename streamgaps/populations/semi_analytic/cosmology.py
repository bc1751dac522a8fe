"""Tabulate a cosmology and a concentration model with colossus. It takes seconds, so it is kept."""

import contextlib
import functools
import hashlib
import math
import threading
import zipfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from streamgaps.errors import InputError, suggestion
from streamgaps.files.disk import atomically
from streamgaps.physics.assembly.background import Axis, Background
from streamgaps.physics.numerics.compiler import cache_folder
from streamgaps.physics.numerics.units import Floats, Records
from streamgaps.populations.semi_analytic.settings import Cosmology

_HIGHEST_REDSHIFT = 50.0
_LOG_MASSES = np.log(np.geomspace(1e1, 1e14, 66))
_TIMES, _REDSHIFTS = 2000, 14
_REMEDY = "Choose another, such as diemer19 or ishiyama21."
_COLOSSUS = threading.Lock()


@functools.cache
def background(cosmology: Cosmology, concentration: str) -> Background:
    """The cache is named for this file's text too, so an older code's table is never read."""
    recipe = (
        repr((cosmology, concentration, metadata.version("colossus"))).encode()
        + Path(__file__).read_bytes()
    )
    folder = cache_folder()
    path = folder and folder / f"cosmology-{hashlib.sha256(recipe).hexdigest()[:16]}.npz"
    tables = None
    if path:
        with (
            contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile),
            np.load(path) as saved,
        ):
            tables = dict(saved)
    if tables is None:
        tables = _tabulate(cosmology, concentration)
        if path:
            with contextlib.suppress(OSError), atomically(path) as draft, draft.open("wb") as file:
                np.savez(file, **tables)
    return Background(
        barriers=_axis(tables.pop("log_barriers")), masses=_axis(_LOG_MASSES), **tables
    )


def _axis(logs: Floats) -> Axis:
    return Axis(float(logs[0]), float(logs[1] - logs[0]), len(logs))


def _tabulate(settings: Cosmology, model: str) -> dict[str, Any]:
    from colossus.halo import concentration, mass_so
    from colossus.lss import peaks

    if model not in concentration.models:
        raise InputError(
            f"semi_analytic.concentration: unknown model {model!r}. "
            f"{suggestion(model, concentration.models)}"
        )
    with _colossus_apart(settings) as universe:
        h, masses = settings.hubble / 100.0, np.exp(_LOG_MASSES)
        fine = np.expm1(np.linspace(0.0, math.log1p(_HIGHEST_REDSHIFT), _TIMES))
        log_barriers = np.log(
            peaks.collapseOverdensity(corrections=True, z=fine) / universe.growthFactor(fine)
        )
        even = np.linspace(log_barriers[0], log_barriers[-1], _TIMES)
        z = np.interp(even, log_barriers, fine)

        sampled = np.linspace(0, _TIMES - 1, _REDSHIFTS).astype(int)
        table = np.array([_concentrations(masses * h, at, model) for at in z[sampled]])
        return {
            "log_barriers": even,
            "time": universe.age(z),
            "redshift": z,
            "virial_density": mass_so.densityThreshold(z, "vir") * h**2,
            "critical_density": universe.rho_c(z) * h**2,
            "sigma": universe.sigma(peaks.lagrangianR(masses * h), 0.0),
            "concentration": _interpolated(even[sampled], table, even),
        }


@contextlib.contextmanager
def _colossus_apart(settings: Cosmology) -> Iterator[Any]:
    """colossus keeps its state in globals and in the home folder. We use and leave neither."""
    from colossus.cosmology import cosmology
    from colossus.halo import concentration
    from colossus.utils import storage

    with _COLOSSUS:
        users_own = cosmology.current_cosmo, concentration.storageUser
        try:
            concentration.storageUser = storage.StorageUser(
                "halo.concentration", "", str, str, None
            )
            yield cosmology.setCosmology(
                "streamgaps",
                flat=True,
                H0=settings.hubble,
                Om0=settings.omega_matter,
                Ob0=settings.omega_baryon,
                sigma8=settings.sigma_8,
                ns=settings.spectral_index,
                relspecies=False,
                persistence="",
            )
        finally:
            cosmology.setCurrent(users_own[0])
            concentration.storageUser = users_own[1]


def _concentrations(masses: Floats, redshift: float, model: str) -> Floats:
    """NaN where the model has no answer, which colossus marks with a negative number."""
    from colossus.halo import concentration

    try:
        values = concentration.concentration(
            masses, "vir", redshift, model=model, range_warning=False
        )
    except Exception as error:  # colossus raises nothing narrower
        raise InputError(
            f"semi_analytic.concentration: colossus cannot give {model} at z = {redshift:.3g} "
            f"({error}). {_REMEDY}"
        ) from None
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def _interpolated(sampled: Floats, table: Floats, wanted: Floats) -> Floats:
    """Each mass's concentrations, from today back to its last sample before a failure."""
    fine = np.full((len(wanted), table.shape[1]), np.nan)
    for mass, column in enumerate(table.T):
        known = np.logical_and.accumulate(np.isfinite(column))
        if known.sum() > 1:
            spline = PchipInterpolator(sampled[known], np.log(column[known]), extrapolate=False)
            fine[:, mass] = np.exp(spline(wanted))
    return fine


def check_concentrations(stages: Records, model: str) -> None:
    """The table is NaN where the model failed, which matters only if a halo is there."""
    failed = stages[np.isnan(stages["scale_radius"])]
    if len(failed):
        raise InputError(
            f"semi_analytic.concentration: {model} gives no concentration for a halo of "
            f"{failed[0]['mass']:.2g} Msun, {failed[0]['time']:.2g} Gyr after the Big Bang. "
            f"{_REMEDY}"
        )
