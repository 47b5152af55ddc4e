"""A real Slurm on this machine: a controller and two nodes, each with its own network, processes and host name.

Their links meet in a bridge inside the controller. None leads to this machine's own network, and no route leads out.
"""

import secrets
import sys
import time

from cluster.harness import ROOT, Results, wait_until
from cluster.machine import PATH, Machine, write_hosts

SCRIPT = ROOT / "launch" / "slurm.sbatch"
ADDRESSES = {"control": "10.83.0.1", "n1": "10.83.0.11", "n2": "10.83.0.12"}
NODES = ("n1", "n2")
PROGRAMS = ("slurmctld", "slurmd", "sbatch", "munged", "setpriv")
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
PrivateData=nodes
NodeName=n1 CPUs=2 RealMemory=8000 Features=first
NodeName=n2 CPUs=2 RealMemory=8000 Features=second
PartitionName=main Nodes=n[1-2] Default=YES
"""


class Site:
    def __init__(self, folder, environment):
        self._folder, self.machines = folder, {}
        self._environment = environment | {"PATH": PATH, "SLURM_CONF": str(folder / "slurm.conf")}
        (folder / "slurm.conf").write_text(_SETTINGS.format(folder=folder))
        write_hosts(folder, ADDRESSES)
        (folder / "munge.key").write_bytes(secrets.token_bytes(128))
        (folder / "munge.key").chmod(0o600)

    def start(self):
        self.control = self.machines["control"] = Machine("control", self._folder, self._environment)
        self.control.add_hub(ADDRESSES["control"])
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
            self.control.link(node, name, ADDRESSES[name])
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
