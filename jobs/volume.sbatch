#!/bin/bash
# A 3-D run across nodes, with the site's MPI and PETSc:
#   sbatch jobs/volume.sbatch invert configs/volume-cluster.toml
# Memory limits such a run, so it starts fewer ranks than there are cores. `telemig plan` gives a rank's need.
#SBATCH --job-name=telemig-3d
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=16
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append

# module load python openmpi petsc
# source "$HOME/telemig/bin/activate"

# A group is consecutive ranks, which a block distribution keeps on one node.
launch=(srun --mpi="${TELEMIG_MPI:-pmix}" --kill-on-bad-exit=1 --distribution=block)
"${launch[@]}" telemig doctor && "${launch[@]}" telemig "$@"
status=$?

[ "$status" = 75 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt 20 ] && scontrol requeue "$SLURM_JOB_ID"
exit "$status"
