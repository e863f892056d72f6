#!/bin/bash
# One process with a thread on each core, which needs no MPI. With the environment activated:
#
#     sbatch [--cpus-per-task=N] [--time=LIMIT] jobs/one_node.sbatch INPUT DIR [OPTION OF wbrw run]...
#
# Five minutes before the limit the run writes a checkpoint and exits 75. Submit the same line to go on.
# For `wbrw solve`, export WBRW_COMMAND=solve.
#
#SBATCH --job-name=wbrw
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
#SBATCH --open-mode=append
set -euo pipefail

[[ $# -ge 2 ]] || { echo "usage: sbatch one_node.sbatch INPUT DIR [OPTION OF wbrw run]..." >&2; exit 2; }
input=$1 directory=$2
shift 2

trap : TERM  # if this shell died of SLURM's TERM, the run would be killed before its checkpoint
srun --mpi=none --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    wbrw "${WBRW_COMMAND:-run}" "$input" -o "$directory" --resume --threads "$SLURM_CPUS_PER_TASK" "$@"
