#!/bin/sh
# The image's `ray`, which is what KubeRay's pods call.
exec python -P -m tbdist.parallel.pod "$@"
