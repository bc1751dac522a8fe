"""Make the simulations that docs/inference.md and docs/surveys.md rest on.

    python -m studies.inference_sets FOLDER [SET...]

It takes about eight minutes of one core, and resumes if stopped. `studies.inference` reads FOLDER.
"""

import sys
import time
from pathlib import Path
from typing import Any

import streamgaps
from streamgaps.clusters.local import local_client

RECIPE = "gd1-pal5"
_JET = {"name": "Jet", "progenitor": {"stellar_mass": 2e4}}  # the catalogue has none
MISSPECIFIED: dict[str, dict[str, Any]] = {
    "no baryons": {"seed": 1, "perturbers": "subhalos"},
    "another release": {"seed": 2, "simulation": {"release": "chen25"}},
    "another Galaxy": {"seed": 3, "simulation": {"galaxy": "MWPotential2014"}},
}
SETS: dict[str, dict[str, Any]] = {
    "real": {},
    # With the recipe's seed, so that each realisation has the same host as GD-1's and Pal 5's.
    "others": {
        "streams": ["ATLAS", "Phoenix", _JET],
        "perturbers": "subhalos",
    },
    **{name: {"trees": 30} | changes for name, changes in MISSPECIFIED.items()},
}


def main(folder: Path, names: list[str]) -> None:
    with local_client(1, processes=False) as client:
        for name in names or SETS:
            start = time.process_time()
            streamgaps.simulate(RECIPE, out=folder / name, client=client, **SETS[name])
            print(f"{name}: {time.process_time() - start:.0f} CPU-seconds", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
