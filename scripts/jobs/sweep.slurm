#!/bin/bash
# A job array that gives one key another value in each task. With adersd's environment active:
#
#     sbatch --array=0-2 sweep.slurm case.toml physics.gamma 1.2 1.4 5/3
#
# Task 1 writes to output/case/physics.gamma=1.4; a "/" in a value becomes "_" there. Submit the
# array again to continue the runs that were cut off; those that have finished do nothing.
#
#SBATCH --job-name=adersd-sweep
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --open-mode=append

set -eu
case_file=${1:?name the case file}
key=${2:?name the key to vary}
task=${SLURM_ARRAY_TASK_ID:?submit this with --array=0-N}
values=("${@:3}")
value=${values[task]:?task $task has no value: they are counted from 0}

exec python -m adersd "$case_file" --set "$key=$value" --resume \
    --output "output/$(basename "$case_file" .toml)/$key=${value//\//_}" \
    --threads "${SLURM_CPUS_PER_TASK:-1}"
