"""python -m benchmarks [SECTION...] [--galacticus FILE...] prints the rows of docs/speed.md."""

import argparse
import tempfile
import warnings
from pathlib import Path

from benchmarks import catalogue, dark_matter, kernels, sampling, whole_runs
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
            "catalogue": lambda: catalogue.whole(folder),
            "dark-matter": dark_matter.cost,
            "one-percent": lambda: whole_runs.one_percent(folder),
        }
        parser = argparse.ArgumentParser(description=__doc__)
        parser.add_argument("sections", nargs="*", help=", ".join(sections))
        parser.add_argument("--galacticus", nargs="+", help="outputs that serve Pal 5")
        options = parser.parse_args()
        print(f"{machine()}\n\n| measure | figure | note |\n|---|---|---|")
        for name in options.sections or sections:
            if name in ("efficiency", "honesty") and not options.galacticus:
                print(f"| {name} | skipped | it needs --galacticus |")
            else:
                sections[name]()


if __name__ == "__main__":
    main()
