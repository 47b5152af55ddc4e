"""Runs the worked analyses. A `text` block that follows a `sh` or `python` block holds what that printed."""

import contextlib
import io
import os
import re
import shlex
import shutil
import signal
import sys
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

from docs.rendering import DOCS
from tbdist.cli.app import run

PAGES = ("director.md", "analyst.md", "hospital.md")
_STEP = re.compile(r"```(sh|python)\n((?:(?!```).*\n)*)```\n(\n```text\n(?:(?!```).*\n)*```\n)?")
_PROGRESS = re.compile(r"^[A-Z][\w -]*: [\d,]+/[\d,]+.*\n", re.MULTILINE)


def _command(line: str, folder: Path) -> str:
    """Runs a command in this process, and returns what it printed. Ray changes no result, so it is left out."""
    arguments = shlex.split(re.sub(r"^(python run|tbdist) ", "", line.replace("\\\n", "")))
    on_terminate = signal.getsignal(signal.SIGTERM)
    with (
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as errors,
        mock.patch.object(sys, "argv", ["tbdist"]),
    ):
        try:
            status = run([*arguments, "engine=serial"])
        finally:
            signal.signal(signal.SIGTERM, on_terminate)
    if status:
        raise RuntimeError(f"{line} exited with {status}:\n{errors.getvalue()}")
    return _PROGRESS.sub("", out.getvalue()).replace(f"{folder.resolve()}{os.sep}", "")


def _python(code: str, folder: Path, variables: dict[str, Any]) -> str:
    """Runs code after the page's earlier steps, and returns what it printed."""
    with (
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()) as out,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", UserWarning)
        exec(code, variables)
    return out.getvalue()


def rerun(name: str, folder: Path) -> str:
    """Returns the page with fresh output. `folder` stands for a clone, and gets the files that the steps write."""
    shutil.copytree(DOCS.parent / "examples", folder / "examples", dirs_exist_ok=True)
    variables: dict[str, Any] = {}

    def rerun_step(step: re.Match[str]) -> str:
        language, code, shown = step.groups()
        printed = _command(code, folder) if language == "sh" else _python(code, folder, variables)
        text = f"```{language}\n{code}```\n"
        if shown:
            text += "\n```text\n" + printed.strip("\n") + "\n```\n"
        return text

    return _STEP.sub(rerun_step, (DOCS / name).read_text(encoding="utf-8"))


def photograph(page: Path, picture: Path, height: int) -> None:
    """Saves the top of a report, as a browser shows it."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1060, "height": height})
        tab.goto(page.as_uri())
        tab.screenshot(path=picture)
