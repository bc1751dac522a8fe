"""Cut a fixture from a Galacticus output: python cut.py SOURCE TARGET TREES OUTPUTS.

`filtered.hdf5` is 3 trees and the last 21 outputs of a run that was filtered for Pal 5.
`unfiltered.hdf5` is 2 trees and the last 4 outputs of one with every halo above 1e8 Msun.
Both runs were made for this project with Galacticus (Benson 2012), at commit ee40285f.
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
            chosen = output["mergerTreeIndex"][:] <= trees
            counts = output["mergerTreeCount"][:][chosen]
            copy["mergerTreeIndex"] = output["mergerTreeIndex"][:][chosen]
            copy["mergerTreeCount"], copy["mergerTreeStartIndex"] = (
                counts,
                np.cumsum(counts) - counts,
            )
            rows = output["nodeData/mergerTreeIndex"][:] <= trees
            for column, dataset in output["nodeData"].items():
                if column.startswith(KEPT):
                    copy[f"nodeData/{column}"] = (
                        dataset[:] if column.endswith("Columns") else dataset[:][rows]
                    )
                    copy[f"nodeData/{column}"].attrs.update(dataset.attrs)


if __name__ == "__main__":
    cut(sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4]))
