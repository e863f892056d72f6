#!/bin/bash
# Ranks × threads on several nodes, requeueing itself until the run is done. With the environment activated:
#
#     sbatch [--nodes=N] [--ntasks-per-node=R] [--cpus-per-task=T] [--time=LIMIT] \
#         jobs/many_nodes.sbatch INPUT DIR [OPTION OF wbrw run]...
#
# Five minutes before the limit the run writes a checkpoint and exits 75, and the job goes back in the queue.
# scancel ends it for good, also with a checkpoint. Open MPI is assumed: for MPICH, export SLURM_MPI_TYPE=pmi2.
# For `wbrw solve`, export WBRW_COMMAND=solve.
#
#SBATCH --job-name=wbrw
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=16
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

[[ $# -ge 2 ]] || { echo "usage: sbatch many_nodes.sbatch INPUT DIR [OPTION OF wbrw run]..." >&2; exit 2; }
input=$1 directory=$2
shift 2

# The text at the head of a checkpoint gives the number of epochs that it holds. A solve has one for each trial.
epochs_done() {
    if [[ -d $directory/trials ]]; then
        echo "trials at $(cd "$directory/trials" && stat -c '%n %Y' -- */*.h5 2>/dev/null | cksum | cut -d' ' -f1)"
        return
    fi
    { head -c 512 "$directory/checkpoint.h5" | tr -d '\0' | grep -a '^epoch '; } 2>/dev/null || echo "epoch 0"
}

# If this shell died of SLURM's TERM, the ranks would be killed before their checkpoint.
terminated=false
trap terminated=true TERM

# A job that has been shrunk, after a node's failure, still has its first SLURM_NTASKS.
ranks=$((SLURM_JOB_NUM_NODES * ${SLURM_NTASKS_PER_NODE:-$SLURM_NTASKS}))
[[ $ranks -le ${SLURM_NTASKS:-$ranks} ]] || ranks=$SLURM_NTASKS

before=$(epochs_done)
status=0
srun --mpi="${SLURM_MPI_TYPE:-pmix}" --kill-on-bad-exit --ntasks="$ranks" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    wbrw "${WBRW_COMMAND:-run}" "$input" -o "$directory" --resume --threads "$SLURM_CPUS_PER_TASK" "$@" || status=$?
after=$(epochs_done)

# When one rank has exited 75, srun may kill a slower one and report that. A true kill leaves the lock file.
if [[ $status -gt 128 && $after != "$before" && ! -e $directory/.lock ]]; then
    status=75
fi
# After a TERM the job is cancelled, or SLURM is requeueing it already.
if [[ $status != 75 ]] || $terminated; then
    exit "$status"
fi
if [[ $after == "$before" ]]; then
    echo "error: this job finished no epoch, and a stop abandons the epoch in progress, so it is not requeued." >&2
    echo "  Submit it again with a longer --time or more nodes." >&2
    exit 1
fi
echo "Stopped after $after; requeueing."
scontrol requeue "$SLURM_JOB_ID"
