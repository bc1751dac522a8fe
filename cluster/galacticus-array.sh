#!/usr/bin/env bash
# Run Galacticus as a SLURM array job, one output file a task. Any arguments go to
# `streamgaps galacticus-parameters`. For PBS, use galacticus-array.pbs.
#
#     GALACTICUS=~/galacticus/Galacticus.exe sbatch galacticus-array.sh --stream GD-1
#     streamgaps ingest 'galacticus/*.hdf5' --out gd1.zarr
#
#SBATCH --job-name=galacticus --array=1-100 --cpus-per-task=1 --mem=8G --time=06:00:00
set -euo pipefail
task=${SLURM_ARRAY_TASK_ID:?run this as a SLURM array job, or galacticus-array.pbs with PBS}
mkdir -p galacticus

# Galacticus seeds a tree with seed + index, so the tasks' seeds must lie far apart.
streamgaps galacticus-parameters ${RECIPE:+"$RECIPE"} "$@" --seed $((task * 100000)) \
    --hdf5 "galacticus/$task.hdf5" --out "galacticus/$task.xml" --overwrite
OMP_NUM_THREADS=1 "${GALACTICUS:?set GALACTICUS to the path of Galacticus.exe}" "galacticus/$task.xml"
