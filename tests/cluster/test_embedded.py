"""The Ray that the command starts for itself. `ends_with` also checks that no process is left."""

import pytest
from cluster.harness import Command


def test_failure_leaves_nothing(shell, probe):
    probe.order("kill", times=5, step="price", group="ward")
    run = shell.tbdist("engine.tries=2", "engine.cpus=1").ends_with(1)
    assert "group number 2 died in each of 2 tries" in run.output
    assert len(probe.events(fault="kill")) == 2


def test_ctrl_c_as_ray_begins_to_start(shell, probe):
    probe.order("hold", step="price")
    run = shell.tbdist("engine.cpus=1")
    run.wait_for(lambda: run.command_lines("gcs/gcs_server"), "Ray's first process")
    run.press_ctrl_c()
    assert run.ends_with(1).output.endswith("Interrupted.\n")


def test_sigterm_while_half_connected(shell, probe):
    """Ray's threads are running, but `ray.shutdown` would not know of them."""
    probe.order("hold", step="connect")
    run = shell.tbdist("engine.cpus=1", PROBE_WATCH_CONNECTING=1)
    run.wait_for(lambda: probe.events(fault="hold"), "the connection")
    run.terminate()
    probe.release()
    assert run.ends_with(1).output.endswith("Interrupted.\n")
    assert "SIGTERM received" not in run.output, "Ray reported a crash"
    assert not probe.events(step="price")


@pytest.mark.parametrize(
    ("arguments", "interrupt"), [((), Command.press_ctrl_c), (("-m", "cost.cu=10,20,30"), Command.terminate)]
)
def test_interruption_leaves_nothing(shell, probe, arguments, interrupt):
    probe.order("hold", step="price")
    run = shell.tbdist(*arguments, "engine.cpus=1")
    run.wait_for(lambda: probe.events(fault="hold"), "the work")
    (folder,) = run.ray_folders()
    interrupt(run)
    assert run.ends_with(1).output.endswith("Interrupted.\n")
    assert not folder.exists()
    assert "SIGTERM received" not in run.output, "Ray reported a crash"


def test_ray_whose_dashboard_cannot_be_held_back_is_refused(shell):
    for run in (
        shell.tbdist(PROBE_OTHER_RAY_VERSION=1),
        shell.node("--head", "127.0.0.1", PROBE_OTHER_RAY_VERSION=1, RAY_AUTH_TOKEN="any"),
    ):
        assert "has no Node.start_api_server" in run.ends_with(1).output
