"""Tabulate a cosmology and a concentration model with colossus. It takes seconds, so it is kept."""

import contextlib
import functools
import hashlib
import math
import warnings
import zipfile
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from streamgaps.errors import InputError, suggestion
from streamgaps.files.disk import atomically
from streamgaps.physics.assembly.background import Axis, Background
from streamgaps.physics.numerics.compiler import cache_folder
from streamgaps.physics.numerics.units import Floats
from streamgaps.populations.semi_analytic.settings import Cosmology

_HIGHEST_REDSHIFT = 50.0
_LOG_MASSES = np.log(np.geomspace(1e1, 1e14, 66))
_TIMES, _REDSHIFTS = 2000, 14


@functools.cache
def background(cosmology: Cosmology, concentration: str) -> Background:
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
    from colossus.cosmology import cosmology
    from colossus.halo import concentration, mass_so
    from colossus.lss import peaks

    if model not in concentration.models:
        raise InputError(
            f"semi_analytic.concentration: unknown model {model!r}. "
            f"{suggestion(model, concentration.models)}"
        )
    users_own = cosmology.current_cosmo  # colossus keeps it in a global
    try:
        universe = cosmology.setCosmology(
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
        h, masses = settings.hubble / 100.0, np.exp(_LOG_MASSES)
        fine = np.expm1(np.linspace(0.0, math.log1p(_HIGHEST_REDSHIFT), _TIMES))
        log_barriers = np.log(
            peaks.collapseOverdensity(corrections=True, z=fine) / universe.growthFactor(fine)
        )
        even = np.linspace(log_barriers[0], log_barriers[-1], _TIMES)
        z = np.interp(even, log_barriers, fine)

        sampled = np.linspace(0, _TIMES - 1, _REDSHIFTS).astype(int)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of its range, which any tree's first halos leave
            table = np.array(
                [_concentrations(concentration, masses * h, at, model) for at in z[sampled]]
            )
        return {
            "log_barriers": even,
            "time": universe.age(z),
            "virial_density": mass_so.densityThreshold(z, "vir") * h**2,
            "critical_density": universe.rho_c(z) * h**2,
            "sigma": universe.sigma(peaks.lagrangianR(masses * h), 0.0),
            "concentration": np.ascontiguousarray(
                np.exp(PchipInterpolator(even[sampled], np.log(table))(even))
            ),
        }
    finally:
        cosmology.setCurrent(users_own)


def _concentrations(module: Any, masses: Floats, redshift: float, model: str) -> Floats:
    """Far outside their range, fits give values that no halo has. Those are held to 2 to 100."""
    try:
        values = module.concentration(masses, "vir", redshift, model=model)
    except Exception as error:  # colossus raises nothing narrower
        raise InputError(
            f"semi_analytic.concentration: colossus cannot give {model} at z = {redshift:.3g} "
            f"({error}). Choose another, such as diemer19, ishiyama21 or ludlow16."
        ) from None
    return np.clip(np.nan_to_num(values, nan=2.0), 2.0, 100.0)
