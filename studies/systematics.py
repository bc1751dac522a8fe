"""python -m studies.systematics makes the report's table of systematic errors, and its page."""

import json
import warnings

import numpy as np

from streamgaps.files import revisions
from streamgaps.phrases import with_error
from streamgaps.report.systematics import TABLE, physical_settings
from studies.hosts import by_group, counted, ratio
from studies.pages import fill, table

RADII, AGE = [8.0, 13.0, 25.0, 50.0], 3.4
RUN = {
    "streams": [{"name": f"{r:g} kpc", "radius": r, "length": 9, "age": AGE} for r in RADII],
    "profile": "truncated",
    "trees": 1280,
    "rotations": 64,
}
CHOICES = {
    "the shielding radius": {
        "half the virial radius": {"shielding_radius": 0.5},
        "any shell that is still bound": {"shielding_radius": 1000},
    },
    "the release of sub-subhalos": {"at the bound radius": {"release": "bound"}},
    "concentrations": {
        "0.16 dex of scatter": {"concentration_scatter": 0.16},
        "that scatter, and hosts with a median of 8.33": {
            "concentration_scatter": 0.16,
            "host_concentration": 8.33,
        },
        "the median of Ishiyama et al. 2021": {"concentration": "ishiyama21"},
    },
    "the disc": {
        "growing with the halo": {"disc": True},
        "growing with the stars, with shocks": {
            "disc": True,
            "disc_growth": "stars",
            "disc_shocks": True,
        },
    },
}


def main() -> None:
    usual, changes, rows = counted(**RUN), [], []
    for choice, options in CHOICES.items():
        for name, settings in options.items():
            value, error = (
                part.squeeze("profile").transpose("measure", "threshold", "stream")
                for part in ratio(by_group(counted(**RUN, semi_analytic=settings)), by_group(usual))
            )
            changes.append(
                {"choice": choice, "name": name, "settings": settings}
                | {"ratio": _listed(value.values), "error": _listed(error.values)}
            )
            shown = (part.sel(measure="initial", threshold=0.5).values for part in (value, error))
            rows.append([choice, name, *map(with_error, *shown)])
    about = {
        "revision": revisions.current("semi-analytic")["semi-analytic"],
        "settings": physical_settings(json.loads(usual.attrs["configuration"])),
        "profile": RUN["profile"],
        "age": AGE,
        "measures": usual["measure"].values.tolist(),
        "thresholds": usual["threshold"].values.tolist(),
        "radii": RADII,
    }
    lines = ",\n".join(json.dumps(change, separators=(",", ":")) for change in changes)
    TABLE.write_text(f'{{"about": {json.dumps(about)},\n"changes": [\n{lines}\n]}}\n', "utf-8")
    header = ["choice", "change", *(f"{radius:g} kpc" for radius in RADII)]
    fill("populations.md", "systematics", table(header, rows))


def _listed(values: np.ndarray) -> list:
    """JSON has no NaN, so a ratio to a count of zero is null."""
    return np.where(np.isfinite(values), values.round(3), None).tolist()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
