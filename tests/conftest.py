import contextlib
import io
import json
import os
import shutil
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

# As in the command: the matrices are small, and threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def folder(self):
        return Path(self.out.splitlines()[-1])

    @property
    def summary(self):
        return json.loads((self.folder / "summary.json").read_text())


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder. Starting Ray from it is an error."""
    from hydra._internal.hydra import Hydra

    from tbdist.cli.app import run

    get_mode = Hydra.get_mode

    def mode_if_stated(hydra, config_name, overrides):
        """Hydra composes the whole config just to read hydra.mode, which ours leaves unset."""
        is_stated = config_name != "config" or any("hydra.mode" in each for each in overrides)
        return get_mode(hydra, config_name, overrides) if is_stated else None

    def refuse(*arguments):
        raise AssertionError("Ray was about to start")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Hydra, "get_mode", mode_if_stated)
    monkeypatch.setattr("tbdist.parallel.session.ray_session", refuse)

    def ran(*arguments):
        out, err, handler = io.StringIO(), io.StringIO(), signal.getsignal(signal.SIGTERM)
        monkeypatch.setattr(sys, "argv", ["tbdist"])
        try:
            with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
                return Ran(run([str(argument) for argument in arguments]), out.getvalue(), err.getvalue())
        finally:
            signal.signal(signal.SIGTERM, handler)

    return ran


@pytest.fixture
def _no_sweep_page(monkeypatch):
    """Spares a test the plots of a sweep's page, which take longer than its jobs."""
    from tbdist.reports.page import Page

    monkeypatch.setattr("tbdist.tasks.sweep.report.sweep_page", lambda sweep: Page("", ""))


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("needs Chromium or Chrome on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)
