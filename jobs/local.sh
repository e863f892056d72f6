#!/bin/bash
# Run, or resume, on this machine's cores, with the launcher that belongs to the Python environment.
#
#     jobs/local.sh RANKS INPUT DIR [OPTION OF wbrw run]...
#
# It uses the wbrw on the PATH, or else the one in this checkout's .venv. The ranks share out the cores.
# For `wbrw solve`, export WBRW_COMMAND=solve.
set -euo pipefail

[[ $# -ge 3 ]] || { echo "usage: $0 RANKS INPUT DIR [OPTION OF wbrw run]..." >&2; exit 2; }
ranks=$1 input=$2 directory=$3
shift 3

wbrw=$(command -v wbrw || echo "$(dirname "$0")/../.venv/bin/wbrw")
[[ -x $wbrw ]] || { echo "error: no wbrw found: activate its environment" >&2; exit 2; }

launcher=()
if [[ $ranks != 1 ]]; then
    launcher=("$(dirname "$wbrw")/mpiexec")  # the mpich wheel's
    [[ -x ${launcher[0]} ]] || launcher=(mpiexec)
    # Open MPI would bind each rank to a single core.
    [[ ! $("${launcher[0]}" --version 2>&1) =~ Open\ ?(MPI|RTE) ]] || launcher+=(--bind-to none)
    launcher+=(-n "$ranks")
fi
exec ${launcher[@]+"${launcher[@]}"} "$wbrw" "${WBRW_COMMAND:-run}" "$input" -o "$directory" --resume "$@"
