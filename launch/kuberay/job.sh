#!/bin/bash
# The image's `tbdist-job FOLDER [SETTING ...]`: runs tbdist on the RayJob's cluster, in a folder of the volume.
# What it prints is added to tbdist.log there, since a pod's log goes with the pod.
set -euo pipefail

mkdir -p "$1"
cd "$1"
shift
echo "--- $(date --utc '+%F %T UTC') on $HOSTNAME" >>tbdist.log
# Ray sets the RAY_ADDRESS that `auto` reads. It stops a job by signalling all its processes, and tee must hear the rest.
python -P -m tbdist.main engine.address=auto "$@" 2>&1 | (trap '' TERM && exec tee --append tbdist.log)
