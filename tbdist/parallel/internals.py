"""Every private name of Ray's that tbdist uses. Call `prepare_import` before any of these."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pkgutil import resolve_name
from typing import Any

from tbdist.errors import ClusterError

_DASHBOARD = "node.Node.start_api_server"
# The autoscaler and the log forwarder have nothing to do here, and each takes a second to start.
_MONITORS = ("node.Node.start_monitor", "node.Node.start_log_monitor")
_SIGTERM = "utils.set_sigterm_handler"
_NOTICES = "worker.print_to_stdstream"
_PARAMETERS = "parameter.RayParams"
_MAY_JOIN = "ray_constants.ENABLE_RAY_CLUSTER"
_OWN_ADDRESS = "services.node_ip_address_from_perspective"


def _locate(name: str) -> tuple[Any, str]:
    """Returns a private name's owner and attribute."""
    owner, _, attribute = f"ray._private.{name}".rpartition(".")
    return resolve_name(owner), attribute


def _check_names() -> None:
    """Refuses a Ray that lacks any of the names, before it has started a process."""
    for name in (_DASHBOARD, *_MONITORS, _SIGTERM, _NOTICES, _PARAMETERS, _MAY_JOIN, _OWN_ADDRESS):
        try:
            getattr(*_locate(name))
        except (ImportError, AttributeError):
            raise ClusterError(
                f"This version of Ray has no {name.partition('.')[2]}, so tbdist cannot keep it from contacting "
                "outside addresses. Install the version that tbdist asks for, or use engine=serial."
            ) from None


def _do_nothing(*arguments: Any, **keywords: Any) -> None:
    """Stands in for a function of Ray's."""


@contextmanager
def _disabled(*names: str) -> Iterator[None]:
    _check_names()
    with ExitStack() as restore:
        for owner, attribute in map(_locate, names):
            restore.callback(setattr, owner, attribute, getattr(owner, attribute))
            setattr(owner, attribute, _do_nothing)
        yield


def no_dashboard_process(monitors: bool = False) -> AbstractContextManager[None]:
    """Keeps the dashboard's process from starting. Even when turned off, it asks cloud metadata addresses."""
    if monitors:
        return _disabled(_DASHBOARD)
    return _disabled(_DASHBOARD, *_MONITORS)


def sigterm_left_alone() -> AbstractContextManager[None]:
    """Keeps `ray.init` from taking SIGTERM over, which would then exit with status 15."""
    return _disabled(_SIGTERM)


def state_own_address(address: str) -> None:
    """Lets `ray start` leave loopback in this process, at that address and with no search for it."""
    _check_names()
    setattr(*_locate(_MAY_JOIN), True)
    setattr(*_locate(_OWN_ADDRESS), lambda _towards=None: address)


def _print_first_sentence(notice: Mapping[str, Any], ignore_prefix: bool = False) -> None:
    for text in notice["lines"]:
        sentence = text.strip().partition("\n")[0].partition(". ")[0]
        print(f"Ray: {sentence.rstrip('.')}.", file=sys.stderr)


def shorten_notices() -> None:
    """Cuts Ray's notice of a dead worker or node, which is a screenful of its log, to one sentence."""
    setattr(*_locate(_NOTICES), _print_first_sentence)


def start_node(gcs_address: str | None, **parameters: Any) -> Any:
    """Starts a head, or a worker for the head at `gcs_address`. It takes free ports, so nodes can share a machine."""
    from ray.exceptions import AuthenticationError

    parameters |= {"gcs_server_port": 0, "dashboard_agent_listen_port": 0, "include_dashboard": False}
    with no_dashboard_process():
        parameters_class = getattr(*_locate(_PARAMETERS))
        node_class, _ = _locate(_DASHBOARD)
        settings = parameters_class(gcs_address=gcs_address, **parameters)
        try:
            return node_class(settings, head=gcs_address is None, shutdown_at_exit=False)
        except AuthenticationError:
            raise ClusterError(f"The head at {gcs_address} has another RAY_AUTH_TOKEN.") from None
