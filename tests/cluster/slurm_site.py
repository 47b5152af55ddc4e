"""A real Slurm on this machine: a controller and two nodes, each with its own network, processes and host name.

Their links meet in a bridge inside the controller. None leads to this machine's own network, and no route leads out.
"""

import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
from cluster.harness import ROOT, Results, wait_until

SCRIPT = ROOT / "launch" / "slurm.sbatch"
ADDRESSES = {"control": "10.83.0.1", "n1": "10.83.0.11", "n2": "10.83.0.12"}
NODES = ("n1", "n2")
_PATH = f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin"
_PROGRAMS = ("slurmctld", "slurmd", "sbatch", "munged", "ip", "unshare", "nsenter")
_UNSHARE = ("unshare", "--net", "--uts", "--pid", "--mount-proc", "--fork", "--kill-child")
_SETTINGS = """
ClusterName=tbdist
SlurmctldHost=control
SlurmUser=root
AuthInfo=socket={folder}/munge
StateSaveLocation={folder}/state
SlurmctldPidFile={folder}/control.pid
SlurmctldLogFile={folder}/control.log
SlurmdSpoolDir={folder}/%n.spool
SlurmdPidFile={folder}/%n.pid
SlurmdLogFile={folder}/%n.log
# Control groups belong to the whole machine, so the tests leave them alone.
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=1000
SchedulerParameters=batch_sched_delay=0,sched_interval=1,bf_interval=1
# Slurm would wait 10 s for each message to a node that is lost.
MessageTimeout=3
TCPTimeout=1
SlurmdParameters=config_overrides
NodeName=n[1-2] CPUs=2 RealMemory=8000
PartitionName=main Nodes=n[1-2] Default=YES
"""


def why_unavailable():
    if missing := [name for name in _PROGRAMS if not shutil.which(name, path=_PATH)]:
        return (
            f"these tests need a real Slurm, and {', '.join(missing)} cannot be found; .ci/run installs them"
        )
    if os.geteuid() != 0:
        return "only root can start the Slurm of these tests"
    trial = "ip link add hub type bridge && ip link add one type veth peer name two"
    tried = subprocess.run(
        [*_UNSHARE, "sh", "-c", trial], env={"PATH": _PATH}, capture_output=True, text=True
    )
    return f"Slurm cannot be given a network of its own: {tried.stderr.strip()}" if tried.returncode else None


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

    def run(self, *command, folder="/", spaces=("--net", "--uts", "--pid", "--mount"), **environment):
        entering = ["nsenter", f"--target={self.pid}", *spaces, "env", f"--chdir={folder}"]
        done = subprocess.run(
            [*entering, *map(str, command)],
            env=self._environment | {name: str(value) for name, value in environment.items()},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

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

    def switch_off(self):
        self._outer.communicate()


class Site:
    def __init__(self, folder, environment):
        self._folder, self.machines = folder, {}
        self._environment = environment | {"PATH": _PATH, "SLURM_CONF": str(folder / "slurm.conf")}
        (folder / "slurm.conf").write_text(_SETTINGS.format(folder=folder))
        hosts = {"localhost": "127.0.0.1", **ADDRESSES}
        (folder / "hosts").write_text("".join(f"{address} {name}\n" for name, address in hosts.items()))
        (folder / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
        (folder / "munge.key").write_bytes(secrets.token_bytes(128))
        (folder / "munge.key").chmod(0o600)

    def start(self):
        self.control = self.machines["control"] = Machine("control", self._folder, self._environment)
        self.control.run("ip", "link", "add", "hub", "up", "type", "bridge")
        self.control.run("ip", "address", "add", f"{ADDRESSES['control']}/24", "dev", "hub")
        files = {
            "socket": "",
            "key-file": ".key",
            "pid-file": ".pid",
            "log-file": ".log",
            "seed-file": ".seed",
        }
        self.control.run(
            "munged", "--force", *(f"--{k}={self._folder}/munge{end}" for k, end in files.items())
        )
        self.control.run("slurmctld")
        for name in NODES:
            node = self.machines[name] = Machine(name, self._folder, self._environment)
            link = (name, "up", "master", "hub", "type", "veth", "peer", "name", "eth0", "netns", node.pid)
            self.control.run("ip", "link", "add", *link, spaces=["--net"])
            node.run("ip", "address", "add", f"{ADDRESSES[name]}/24", "dev", "eth0")
            node.run("ip", "link", "set", "eth0", "up")
            node.run("slurmd")
        wait_until(
            lambda: self.control.run("sinfo", "--noheader", "--format=%t %D") == "idle 2", "idle nodes"
        )

    def lose(self, name):
        """As when its power fails: it says nothing more. Slurm is told at once, to save its five minutes' wait."""
        self.control.run("ip", "link", "delete", name)
        self.machines.pop(name).switch_off()
        self.control.run("scontrol", "update", f"NodeName={name}", "State=DOWN", "Reason=lost")

    def processes(self, *nodes):
        running = (self.machines[name] for name in nodes or NODES if name in self.machines)
        return {process: line for machine in running for process, line in machine.processes().items()}

    def close(self):
        for machine in self.machines.values():
            machine.switch_off()


class Job(Results):
    """`sbatch OPTIONS launch/slurm.sbatch ARGUMENTS`."""

    def __init__(self, site, folder, options, arguments, environment):
        self._control, self.folder = site.control, folder
        submitting = ("sbatch", "--parsable", *options, SCRIPT, *arguments)
        self.id = self._control.run(*submitting, folder=folder, TBDIST_PYTHON=sys.executable, **environment)

    @property
    def output(self):
        log = self.folder / f"slurm-{self.id}.out"
        return log.read_text() if log.exists() else ""

    def field(self, name):
        return self._control.run("scontrol", "show", "job", self.id).partition(f"{name}=")[2].split()[0]

    @property
    def has_ended(self):
        time.sleep(0.2)  # each look starts three programs, which would take the job's CPU
        return self.field("JobState") not in ("PENDING", "CONFIGURING", "RUNNING", "COMPLETING")

    def cancel(self):
        self._control.run("scancel", self.id)

    def run_out_of_time(self):
        """Slurm looks for such jobs twice a minute."""
        self._control.run("scontrol", "update", f"JobId={self.id}", "EndTime=now+1")

    def ends_as(self, state, status=None):
        wait_until(lambda: self.has_ended, f"the end of job {self.id}")
        assert self.field("JobState") == state, self.output
        assert status is None or self.field("ExitCode") == f"{status}:0", self.output
        assert "Traceback" not in self.output, self.output
        return self
