"""Ray's own command, for a pod of KubeRay: `python -m tbdist.parallel.pod start ...`.

Even when `ray start` is told the node's address, it and its agents look up the route to a public DNS server. Here
they take the pod's address from `POD_IP`.
"""

import os
import sys

from tbdist.errors import TbdistError
from tbdist.parallel.internals import state_own_address
from tbdist.parallel.isolation import prepare_import


def main() -> None:
    prepare_import()
    if address := os.environ.get("POD_IP"):
        try:
            state_own_address(address)
        except TbdistError as error:
            sys.exit(f"tbdist: {error}")
    if sys.argv[1:2] == ["job"]:
        sys.tracebacklimit = 0  # the user reads this log, and a lost head needs only one line
    from ray.scripts.scripts import main as ray_command

    ray_command()


if __name__ == "__main__":
    main()
