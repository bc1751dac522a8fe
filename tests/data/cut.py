"""Cut a fixture from a Galacticus output: python cut.py SOURCE TARGET TREES OUTPUTS.

`filtered.hdf5` is 3 trees and the last 21 outputs of a run that was filtered for Pal 5.
`unfiltered.hdf5` is 2 trees and the last 4 outputs of one with every halo above 1e8 Msun.
`replay.hdf5` is `cut_replay` of 6 trees, resolved to 1e9 Msun, with their infall orbits and final
masses. `written.hdf5` is 1 tree and 4 outputs from the file that `galacticus-parameters` writes.
All were made for this project with Galacticus (Benson 2012), at commit ee40285f.
"""

import sys

import h5py
import numpy as np

KEPT = (
    "basicMass",
    "darkMatterOnlyRadiusVirial",
    "darkMatterProfileScale",
    "massProfile",
    "mergerTreeIndex",
    "node",
    "parentIndex",
    "positionOrbital",
    "satelliteBoundMass",
    "satelliteTidalHeating",
    "velocityOrbital",
)


def cut(source, target, trees, outputs):
    with h5py.File(source) as old, h5py.File(target, "w", libver="v110") as new:
        new.attrs.update(old.attrs)
        old.copy("Parameters", new)
        names = sorted(old["Outputs"], key=lambda name: old["Outputs"][name].attrs["outputTime"])
        for name in names[-outputs:]:
            output, copy = old["Outputs"][name], new.create_group(f"Outputs/{name}")
            copy.attrs.update(output.attrs)
            if "mergerTreeIndex" in output:
                chosen = output["mergerTreeIndex"][:] <= trees
                counts = output["mergerTreeCount"][:][chosen]
                copy["mergerTreeIndex"] = output["mergerTreeIndex"][:][chosen]
                copy["mergerTreeCount"] = counts
                copy["mergerTreeStartIndex"] = np.cumsum(counts) - counts
            rows = output["nodeData/mergerTreeIndex"][:] <= trees
            for column, dataset in output["nodeData"].items():
                if column.startswith(KEPT):
                    copy[f"nodeData/{column}"] = (
                        dataset[:] if column.endswith("Columns") else dataset[:][rows]
                    )
                    copy[f"nodeData/{column}"].attrs.update(dataset.attrs)


def cut_replay(source, target, trees):
    with h5py.File(source) as old, h5py.File(target, "w") as new:
        listed = old["branches/tree"][:] <= trees
        ends = old["short_steps/time"][:]
        rows = {
            "branches": listed,
            "stages": np.s_[: old["branches/last_stage"][:][listed].max() + 1],
            "short_steps": (old["short_steps/tree"][:] <= trees) & (ends == ends.max()),
        }
        for group, chosen in rows.items():
            for name, column in old[group].items():
                new.create_dataset(f"{group}/{name}", data=column[:][chosen], compression="gzip")


if __name__ == "__main__":
    cut(sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4]))
