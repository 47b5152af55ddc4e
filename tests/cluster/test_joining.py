"""What is said when there is no cluster to join."""

import socket

import pytest
from cluster.harness import solving_small


def test_node_without_a_token_does_not_start(shell):
    assert "set RAY_AUTH_TOKEN" in shell.node("--head", "127.0.0.1").ends_with(2).output


def test_auto_needs_an_address_in_the_environment(command, monkeypatch):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    ran = command(*solving_small("engine.address=auto"))
    assert ran.status == 2
    assert "RAY_ADDRESS is not set" in ran.err


@pytest.mark.parametrize(
    ("is_listening", "message"), [(False, "no Ray cluster can be reached"), (True, "no answer in 1 s")]
)
def test_port_without_ray(shell, is_listening, message):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if is_listening:
            port.listen()
        address = f"127.0.0.1:{port.getsockname()[1]}"
        run = shell.tbdist(f"engine.address={address}", "engine.connect_seconds=1", RAY_AUTH_TOKEN="any")
        run.ends_with(1)
    assert f"engine.address is {address}" in run.output
    assert message in run.output
