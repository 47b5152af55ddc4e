"""Runs real commands, and looks at the processes, sockets and files that they make."""

import ipaddress
import itertools
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pyarrow.parquet as pq

ROOT = Path(__file__).parents[2]
SMALL = ROOT / "tests" / "data" / "small.csv"
SMALL_OBJECTIVES = {"clerks": 7777.558061, "ward": 8688.226107}
SWEEP = ("-m", "cost.cu=range(1000,7000,1000)")
PATIENCE = 120
"""Seconds. Only a hang takes this long."""

_numbers = itertools.count()


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)


class Probe:
    """The test's side of probe/sitecustomize.py."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        # With this checkout, in case another one is installed.
        path = os.pathsep.join(map(str, (Path(__file__).with_name("probe"), ROOT)))
        self.environment = {"PYTHONPATH": path, "PROBE_FOLDER": str(folder)}
        self.reset()

    def reset(self):
        for path in self.folder.iterdir():
            path.unlink()
        (self.folder / "events").touch()

    def order(self, action, times=1, **when):
        """`action` is kill, kill node or hold. It strikes a process at a step that matches `when`."""
        for _ in range(times):
            draft = self.folder / f"{next(_numbers):04}"
            draft.write_text(json.dumps({"action": action, "when": when}))
            draft.rename(draft.with_suffix(".fault"))

    def release(self):
        (self.folder / "released").touch()

    def events(self, **when):
        whole_lines = (self.folder / "events").read_text().split("\n")[:-1]
        return [event for event in map(json.loads, whole_lines) if when.items() <= event.items()]

    def seen(self, key, **when):
        return {event[key] for event in self.events(**when)}


class Results:
    """For anything that runs tbdist, and has an `output` and a `has_ended`."""

    def wait_for(self, condition, what):
        def happened():
            has_ended = self.has_ended
            if condition():
                return True
            assert not has_ended, f"it ended before {what}:\n{self.output}"
            return False

        wait_until(happened, what)

    @property
    def results(self):
        return Path(self.output.rpartition("Results are in\n")[2].splitlines()[0])

    def summary(self):
        return json.loads((self.results / "summary.json").read_text())

    def objectives(self):
        return {group["name"]: group["objective"] for group in self.summary()["groups"]}

    def table(self, name):
        return pq.read_table(self.results / name).to_pylist()


class SerialRun(Results):
    """A run without Ray, in the tests' own process."""

    def __init__(self, command, *arguments):
        ran = command(*solving_small(*arguments), "engine=serial")
        assert ran.status == 0, ran.err
        self.output = ran.out


class Command(Results):
    """It has a session of its own, by which its processes are known even once their parents have ended."""

    def __init__(self, arguments, folder, environment):
        self.folder, self._log = folder, folder / f"command-{next(_numbers)}.log"
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                list(map(str, arguments)),
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                # A test run in the background would otherwise hand down an ignored Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    @property
    def output(self):
        return self._log.read_text()

    @property
    def has_ended(self):
        return self.process.poll() is not None

    def processes(self):
        """Each live process of the session, with its command line."""
        lines = {}
        for pid in psutil.pids():
            with suppress(OSError, psutil.Error):
                if os.getsid(pid) == self.process.pid:
                    process = psutil.Process(pid)
                    if process.status() != psutil.STATUS_ZOMBIE:
                        lines[process] = " ".join(process.cmdline())
        return lines

    def command_lines(self, part):
        return [line for line in self.processes().values() if part in line]

    def listening(self):
        """The address and port of each listening socket."""
        sockets = set()
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                for connection in process.net_connections():
                    if connection.status == psutil.CONN_LISTEN:
                        address = ipaddress.ip_address(connection.laddr.ip)
                        sockets.add((getattr(address, "ipv4_mapped", None) or address, connection.laddr.port))
        return sockets

    def ray_folders(self):
        words = (word for line in self.command_lines("raylet/raylet") for word in line.split())
        return {Path(word.partition("=")[2]) for word in words if word.startswith("--temp_dir=")}

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def terminate(self):
        self.process.terminate()

    def ends_with(self, status):
        assert self.process.wait(PATIENCE) == status, self.output
        assert "Traceback" not in self.output, self.output
        assert not self.processes(), "processes were left behind"
        return self

    def close(self):
        self.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(20)
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()


class Shell:
    """Starts commands in one folder, and ends whatever is left of them when it is closed."""

    def __init__(self, folder, environment):
        self.folder, self.environment, self._commands = folder, environment, []

    def start(self, *arguments, **environment):
        changes = {name: str(value) for name, value in environment.items()}
        self._commands.append(Command(arguments, self.folder, self.environment | changes))
        return self._commands[-1]

    def tbdist(self, *arguments, **environment):
        return self.start(sys.executable, "-m", "tbdist.main", *solving_small(*arguments), **environment)

    def node(self, *arguments, **environment):
        return self.start(sys.executable, "-m", "tbdist.parallel.node", *arguments, **environment)

    def close(self):
        for command in reversed(self._commands):
            command.close()


def solving_small(*arguments):
    """A later facility.file replaces this one."""
    return ["task=solve", "clinic=fixed", f"facility.file={SMALL}", *arguments]


def assert_isolated(command):
    """Ray's agents are in every node. The process that asks metadata addresses is dashboard.py."""
    assert command.command_lines("raylet/raylet"), "Ray is not running, so there is nothing to look at"
    assert {address.is_loopback for address, _ in command.listening()} == {True}
    assert not command.command_lines("dashboard.py")
    assert not command.command_lines("ray-dashboard")


def assert_same_solution(command, serial):
    assert command.summary()["engine"] == "ray"
    for key in ("status", "objective", "lower_bound", "upper_bound", "rounds", "columns", "groups"):
        assert command.summary()[key] == serial.summary()[key], key
    assert command.table("policy.parquet") == serial.table("policy.parquet")


def answers(sweep):
    """By each job's cost.cu, its objective and advice for each group."""
    by_price = {}
    for row in sweep.table("groups.parquet"):
        by_price.setdefault(row["cost.cu"], []).append({key: row[key] for key in row if key != "job"})
    return by_price
