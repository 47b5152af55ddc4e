"""Keeps a Ray that we start on this machine. Ray's defaults would contact outside addresses."""

import os
import secrets
import sys

from tbdist.errors import ClusterError

# Unless it is 0, Ray finds its address by the route to a public DNS server. 0 hinders only `ray start`.
_LOOPBACK = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
_ALWAYS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_AUTO_CONNECT": "0",
    # Or a SIGTERM is reported as a crash.
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",
    # Under `uv run`, Ray would upload the working folder and start each worker through uv.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}


def prepare_import() -> None:
    """Sets what Ray reads on import. It then stays on loopback, unless it is told a node's address."""
    if "ray" in sys.modules and os.environ.get(_LOOPBACK) != "0":
        raise ClusterError(f"Ray was imported without {_LOOPBACK}=0, so it would not stay on loopback.")
    os.environ.update({**_ALWAYS, _LOOPBACK: "0"})


def use_private_token() -> None:
    """Keeps authentication on, with a token that is never written to the home folder."""
    os.environ["RAY_AUTH_MODE"] = "token"
    os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))
