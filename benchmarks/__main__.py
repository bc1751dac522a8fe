"""python -m benchmarks [SECTION...] [--galacticus FILE...] [--release PYTHON]"""

import argparse
import tempfile
import warnings
from pathlib import Path

from benchmarks import catalogue, dark_matter, kernels, release, sampling, whole_runs
from benchmarks.timing import machine


def main() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        sections = {
            "encounter": kernels.encounter,
            "galpy": kernels.galpy,
            "assembly": kernels.assembly,
            "efficiency": lambda: sampling.efficiency(options.galacticus),
            "honesty": lambda: sampling.honesty(options.galacticus),
            "tree": whole_runs.tree_cost,
            "profile": whole_runs.profile,
            "start-up": lambda: whole_runs.start_up(folder),
            "scaling": lambda: whole_runs.scaling(folder),
            "scheduler": whole_runs.scheduler,
            "sharing": catalogue.sharing,
            "growth": lambda: catalogue.growth(folder),
            "dark-matter": dark_matter.cost,
            "coverage": sampling.coverage,
            "one-percent": lambda: release.pal5(folder, options.release),
            "catalogue": lambda: release.catalogue(folder, options.release, options.precision),
            "first-run": lambda: release.first_run(folder, options.release),
        }
        parser = argparse.ArgumentParser(description=__doc__)
        parser.add_argument("sections", nargs="*", help=", ".join(sections))
        parser.add_argument("--galacticus", nargs="+", help="outputs that serve Pal 5")
        parser.add_argument("--release", help="the python of an environment with commit 05fda1d")
        parser.add_argument("--precision", type=float, default=0.01, help="for the catalogue")
        options = parser.parse_args()
        print(f"{machine()}\n\n| measure | figure | note |\n|---|---|---|")
        for name in options.sections or sections:
            if name in ("efficiency", "honesty") and not options.galacticus:
                print(f"| {name} | skipped | it needs --galacticus |")
            elif name in ("one-percent", "catalogue", "first-run") and not options.release:
                print(f"| {name} | skipped | it needs --release |")
            else:
                sections[name]()


if __name__ == "__main__":
    main()
