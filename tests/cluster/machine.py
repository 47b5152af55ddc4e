"""Machines made of namespaces, each with its own network, processes and host name. No route leads out of them."""

import os
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

PATH = f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin"
_UNSHARE = ("unshare", "--net", "--uts", "--pid", "--mount-proc", "--fork", "--kill-child")


def why_unavailable(programs, path=PATH):
    """Returns why no machines with those programs can be made here, or None."""
    if missing := [
        name for name in (*programs, "ip", "unshare", "nsenter") if not shutil.which(name, path=path)
    ]:
        return f"these tests need {', '.join(missing)}, which .ci/run installs"
    if os.geteuid() != 0:
        return "only root can start the machines of these tests"
    trial = "ip link add hub type bridge && ip link add one type veth peer name two"
    tried = subprocess.run([*_UNSHARE, "sh", "-c", trial], env={"PATH": PATH}, capture_output=True, text=True)
    return f"no network of the tests' own can be made: {tried.stderr.strip()}" if tried.returncode else None


def skip_or_fail(reason, variable):
    """Skips the test if there is a reason, but fails it if the environment variable is set."""
    if reason:
        (pytest.fail if os.environ.get(variable) else pytest.skip)(reason)


def write_hosts(folder, addresses):
    """Writes the only names that the folder's machines can resolve."""
    hosts = {"localhost": "127.0.0.1", **addresses}
    (folder / "hosts").write_text("".join(f"{address} {name}\n" for name, address in hosts.items()))
    (folder / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")


class Machine:
    """Its first process waits on a pipe from the tests. When that ends, the kernel ends all the others."""

    def __init__(self, name, folder, environment):
        self.name, self._environment = name, environment
        self._outer = subprocess.Popen(
            [*_UNSHARE, "sh", "-c", "echo; cat; exit"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._outer.stdout.readline()
        (self._first,) = psutil.Process(self._outer.pid).children()
        self.pid = self._first.pid
        self.run("hostname", name)
        self.run("ip", "link", "set", "lo", "up")
        for file in ("hosts", "nsswitch.conf"):
            self.run("mount", "--bind", folder / file, f"/etc/{file}")

    def run(
        self, *command, folder="/", spaces=("--net", "--uts", "--pid", "--mount"), stdin="", **environment
    ):
        entering = ["nsenter", f"--target={self.pid}", *spaces, "env", f"--chdir={folder}"]
        done = subprocess.run(
            [*entering, *map(str, command)],
            env=self._environment | {name: str(value) for name, value in environment.items()},
            input=stdin,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def add_hub(self, address):
        self.run("ip", "link", "add", "hub", "up", "type", "bridge")
        self.run("ip", "address", "add", f"{address}/24", "dev", "hub")

    def link(self, other, port, address):
        """Plugs another machine into this one's hub."""
        link = (port, "up", "master", "hub", "type", "veth", "peer", "name", "eth0", "netns", other.pid)
        self.run("ip", "link", "add", *link, spaces=["--net"])
        other.run("ip", "address", "add", f"{address}/24", "dev", "eth0")
        other.run("ip", "link", "set", "eth0", "up")

    def processes(self):
        """The command line of each live process that a job has started."""
        lines = {}
        for process in self._first.children(recursive=True):
            with suppress(psutil.Error):
                if process.status() != psutil.STATUS_ZOMBIE and process.name() not in ("slurmd", "cat"):
                    lines[process] = " ".join(process.cmdline())
        return lines

    def tries_without_a_route(self):
        """The kernel counts each try to reach an address outside this network."""
        names, counts = (
            line.split() for line in Path(f"/proc/{self.pid}/net/snmp").read_text().splitlines()[:2]
        )
        return int(counts[names.index("OutNoRoutes")])

    @property
    def is_off(self):
        return self._outer.returncode is not None

    def switch_off(self):
        self._outer.communicate()
