#!/bin/bash
# A study's points, shared among the tasks of a job array. With the environment activated:
#
#     id=$(sbatch --parsable [--array=1-N] [--cpus-per-task=T] jobs/study_array.sbatch STUDY DIR)
#     sbatch --dependency=afterok:$id --wrap "wbrw study STUDY -o DIR"    # tables and figures
#
# Task I runs every N-th point from I. If a task runs out of time, submit the whole array again: finished
# points are skipped.
#
#SBATCH --job-name=wbrw-study
#SBATCH --array=1-8
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
#SBATCH --open-mode=append
set -euo pipefail

[[ $# -ge 2 ]] || { echo "usage: sbatch study_array.sbatch STUDY DIR [OPTION OF wbrw study]..." >&2; exit 2; }
study=$1 directory=$2
shift 2

if [[ $SLURM_ARRAY_TASK_MIN != 1 || $SLURM_ARRAY_TASK_MAX != "$SLURM_ARRAY_TASK_COUNT" ]]; then
    echo "error: the array must be numbered 1-N, or some points would be left out" >&2
    exit 2
fi

trap : TERM  # if this shell died of SLURM's TERM, the run would be killed before its checkpoint
srun --mpi=none --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    wbrw study "$study" -o "$directory" --part "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" \
    --threads "$SLURM_CPUS_PER_TASK" "$@"
