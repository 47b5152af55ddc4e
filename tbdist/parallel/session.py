"""Starts a private Ray, or joins a running one."""

import atexit
import logging
import socket
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from tbdist.errors import ClusterError
from tbdist.parallel.cleanup import interrupts_put_off, leaving_nothing, uninterrupted
from tbdist.parallel.internals import no_dashboard_process, shorten_notices
from tbdist.parallel.isolation import prepare_import, use_private_token
from tbdist.parallel.options import EngineOptions, granted_cpus, host_and_port, memory_shares
from tbdist.parallel.tuning import tune_workers


@contextmanager
def _private_ray(options: EngineOptions, meanwhile: Callable[[], None] | None) -> Iterator[None]:
    prepare_import()
    use_private_token()
    tune_workers()
    import ray

    store_bytes, worker_bytes = memory_shares()
    with leaving_nothing(ray.shutdown) as folder:
        with no_dashboard_process(), interrupts_put_off(), ThreadPoolExecutor(1) as beside:
            if meanwhile:
                beside.submit(meanwhile)
            ray.init(
                address="local",
                num_cpus=options.cpus or granted_cpus(),
                num_gpus=0,
                object_store_memory=store_bytes,
                _memory=worker_bytes,
                include_dashboard=False,
                logging_level=logging.ERROR,
                log_to_driver=False,
                _temp_dir=folder,
            )
        yield


def _check_port(address: str, seconds: float) -> None:
    try:
        socket.create_connection(host_and_port(address), timeout=seconds).close()
    except OSError as error:
        raise ClusterError(
            f"engine.address is {address}, but no Ray cluster can be reached there ({error}). "
            "Check that its head is running, and that this is the head's port."
        ) from None


def _connect(address: str, seconds: float) -> Exception | None:
    """Connects to the cluster, and returns what went wrong, if anything."""
    import ray

    failures: list[Exception] = []

    def connect() -> None:
        try:
            ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
        except Exception as error:
            failures.append(error)

    # Ray retries for minutes against something that is not a cluster, and cannot be interrupted.
    attempt = threading.Thread(target=connect, daemon=True)
    with interrupts_put_off():
        attempt.start()
        attempt.join(seconds)
    if attempt.is_alive():
        return TimeoutError(f"no answer in {seconds:g} s")
    return failures[0] if failures else None


@contextmanager
def _joined_cluster(address: str, seconds: float) -> Iterator[None]:
    _check_port(address, seconds)
    prepare_import()
    import ray

    failure = _connect(address, seconds)
    if failure is not None:
        atexit.unregister(ray.shutdown)
        if isinstance(failure, ray.exceptions.AuthenticationError):
            raise ClusterError(
                f"engine.address is {address}, but that cluster does not accept this command's token, or "
                "there is none. Set RAY_AUTH_TOKEN to the token that its nodes were started with."
            )
        cause = " ".join(str(failure).split())[:300]
        raise ClusterError(
            f"engine.address is {address}, but joining that cluster failed: {cause}. The command must run on "
            "one of the cluster's nodes, with the same Ray version and the same RAY_AUTH_TOKEN."
        )
    try:
        yield
    finally:
        with uninterrupted():
            ray.shutdown()


@contextmanager
def ray_session(options: EngineOptions, meanwhile: Callable[[], None] | None = None) -> Iterator[None]:
    """Connects this process to the cluster at `engine.address`, or else to a private Ray that ends afterwards.

    A private Ray's start is mostly waiting, in which `meanwhile` runs.
    """
    address = options.address
    with _joined_cluster(address, options.connect_seconds) if address else _private_ray(options, meanwhile):
        shorten_notices()
        yield
