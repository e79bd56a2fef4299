#!/bin/bash
# One process with threads, on one node. With adersd's environment active:
#
#     sbatch --cpus-per-task=32 one_node.slurm case.toml [options of adersd]
#
# A job that is cut off leaves a checkpoint and ends with status 75. Submit it again to continue.
#
#SBATCH --job-name=adersd
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --open-mode=append

set -eu
: "${1:?name the case file}"

# `exec` puts adersd in this shell's place, which is where a signal with B: goes.
exec python -m adersd --threads "${SLURM_CPUS_PER_TASK:-1}" --resume "$@"
