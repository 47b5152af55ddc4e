"""One node of a cluster: `python -m tbdist.parallel.node`. Unlike `ray start`, it contacts only its cluster.

It prints `ready HOST:PORT`, with the head's address, and runs until it is signalled or its head has gone.
"""

import argparse
import os
import signal
import socket
import sys
import time
from collections.abc import Sequence

from tbdist.errors import ClusterError, TbdistError
from tbdist.parallel.cleanup import adopt_orphans, leaving_nothing
from tbdist.parallel.internals import start_node
from tbdist.parallel.isolation import prepare_import
from tbdist.parallel.options import NODE_NAME, granted_cpus, host_and_port, memory_shares
from tbdist.parallel.tuning import tune_workers

_CONNECT_SECONDS = 30
_WATCH_SECONDS = 0.5


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m tbdist.parallel.node", description=__doc__)
    role = parser.add_mutually_exclusive_group(required=True)
    role.add_argument("--head", metavar="HOST", help="start a head at this address of this machine")
    role.add_argument("--join", metavar="HOST:PORT", help="start a worker for that head")
    parser.add_argument("--cpus", type=int, default=granted_cpus(), help="default: all that are granted")
    parser.add_argument("--name", help="what results and engine.master_node call this node")
    options = parser.parse_args(arguments)
    if options.cpus < 0:
        parser.error(f"--cpus is {options.cpus}, but must be at least 0.")
    if not (os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH")):
        parser.error("set RAY_AUTH_TOKEN to a secret that all the nodes and the command share.")
    return options


def _own_address(host: str) -> str:
    """Returns the address of `host`, which must be this machine."""
    try:
        with socket.create_server((host, 0)) as server:
            return server.getsockname()[0]
    except OSError as error:
        raise ClusterError(f"--head is {host}, but that is no address of this machine ({error}).") from None


def _address_towards(head: str) -> str:
    """Returns this machine's address, as the head sees it."""
    try:
        with socket.create_connection(host_and_port(head), timeout=_CONNECT_SECONDS) as connection:
            return connection.getsockname()[0]
    except OSError as error:
        raise ClusterError(f"--join is {head}, but no head can be reached there ({error}).") from None


def _has_gone(head: str) -> bool:
    """Says whether the head refuses connections. Ray itself deals with a network that is slow or down."""
    try:
        socket.create_connection(host_and_port(head), timeout=_WATCH_SECONDS).close()
    except OSError as error:
        return isinstance(error, ConnectionRefusedError)
    return False


def _serve(options: argparse.Namespace) -> None:
    """Runs the node until its head has gone, or one of its own processes has ended."""
    address = _address_towards(options.join) if options.join else _own_address(options.head)
    prepare_import()
    tune_workers()
    adopt_orphans()
    os.environ["RAY_AUTH_MODE"] = "token"
    if options.name:
        os.environ[NODE_NAME] = options.name
    store_bytes, worker_bytes = memory_shares()
    with leaving_nothing() as folder:
        node = start_node(
            gcs_address=options.join,
            node_ip_address=address,
            node_name=options.name,
            num_cpus=options.cpus,
            num_gpus=0,
            object_store_memory=store_bytes,
            memory=worker_bytes,
            temp_dir=folder,
        )
        print(f"ready {node.gcs_address}", flush=True)
        while not (options.join and _has_gone(options.join)):
            ended = [kind for kind, _ in node.dead_processes()]
            if ended:
                raise ClusterError(f"Ray's {ended[0]} has ended, so this node stops.")
            time.sleep(_WATCH_SECONDS)


def main() -> None:
    options = _parse(sys.argv[1:])
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _serve(options)
    except KeyboardInterrupt:
        pass  # the usual way to stop a node
    except TbdistError as error:
        sys.exit(f"tbdist: {error}")


if __name__ == "__main__":
    main()
