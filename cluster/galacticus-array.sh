#!/usr/bin/env bash
# Run Galacticus as an array job, one output file a task. Any arguments go to
# `streamgaps galacticus-parameters`. With SLURM:
#
#     GALACTICUS=~/galacticus/Galacticus.exe sbatch galacticus-array.sh --stream GD-1
#     streamgaps ingest 'galacticus/*.hdf5' --out gd1.zarr
#
# With PBS, which passes no arguments, name a recipe:
#
#     qsub -V -v GALACTICUS=$HOME/galacticus/Galacticus.exe,RECIPE=gd1.toml galacticus-array.sh
#
#SBATCH --job-name=galacticus --array=1-100 --cpus-per-task=1 --mem=8G --time=06:00:00
#PBS -N galacticus
#PBS -J 1-100
#PBS -l select=1:ncpus=1:mem=8GB
#PBS -l walltime=06:00:00
set -euo pipefail
cd "${PBS_O_WORKDIR:-.}"
task=${SLURM_ARRAY_TASK_ID:-${PBS_ARRAY_INDEX:?run this as an array job}}
mkdir -p galacticus

# Galacticus seeds a tree with seed + index, so the tasks' seeds must lie far apart.
streamgaps galacticus-parameters ${RECIPE:+"$RECIPE"} "$@" --seed $((task * 100000)) \
    --hdf5 "galacticus/$task.hdf5" --out "galacticus/$task.xml" --overwrite
OMP_NUM_THREADS=1 "${GALACTICUS:?set GALACTICUS to the path of Galacticus.exe}" "galacticus/$task.xml"
