"""Python loads this into every process of a test, through PYTHONPATH. The product itself has no test hooks.

It records where each step of the work runs, and carries out the faults that `harness.Probe` has ordered.
"""

import functools
import importlib.machinery
import json
import os
import signal
import sys
import time
from pathlib import Path

FOLDER = Path(os.environ["PROBE_FOLDER"])
DRIVER_FILES = os.environ.get("PROBE_DRIVER_FILES")


def hide_driver_files(event, arguments):
    if event == "open" and str(arguments[0]).startswith(DRIVER_FILES):
        raise FileNotFoundError(f"{arguments[0]} is on another machine")


def sees_driver_files():
    try:
        Path(DRIVER_FILES or FOLDER, "small.csv").read_bytes()
    except FileNotFoundError:
        return False
    return True


def claim_fault(event):
    """Deleting a fault's file claims it, so that it strikes once even when two processes match."""
    for path in sorted(FOLDER.glob("*.fault")):
        try:
            fault = json.loads(path.read_text())
            if fault["when"].items() <= event.items():
                path.unlink()
                return fault["action"]
        except FileNotFoundError:
            continue
    return None


def reach(step, **details):
    node = os.environ.get("PROBE_NODE", os.uname().nodename)
    event = {"step": step, "pid": os.getpid(), "node": node, **details}
    event |= {"fault": claim_fault(event), "sees_driver_files": sees_driver_files()}
    with (FOLDER / "events").open("a") as log:
        log.write(json.dumps(event) + "\n")
    if event["fault"] == "kill node":
        os.kill(int(os.environ["RAY_RAYLET_PID"]), signal.SIGKILL)
    if event["fault"] in ("kill", "kill node"):
        os.kill(os.getpid(), signal.SIGKILL)
    while event["fault"] == "hold" and not (FOLDER / "released").exists():
        time.sleep(0.05)


def watch(owner, name, step, describe=lambda *_: {}):
    original = getattr(owner, name)

    @functools.wraps(original)
    def watched(*arguments):
        reach(step, **describe(*arguments))
        return original(*arguments)

    setattr(owner, name, watched)


def group(model, *_):
    return {"group": model.name}


def job(_, experiment):
    return {"cu": experiment.facility.cost.cu}


def addition(master, _):
    master.additions = getattr(master, "additions", 0) + 1
    return {"addition": master.additions}


PATCHES = {
    "tbdist.solver.colgen.pricing": lambda module: watch(module, "price_grid", "price", group),
    "tbdist.solver.colgen.finish": lambda module: watch(module, "finish_group", "finish", group),
    "tbdist.solver.colgen.master": lambda module: watch(module.Master, "add", "master", addition),
    "tbdist.solver.lp.gurobi": lambda module: watch(module.Session, "__init__", "gurobi"),
    "tbdist.tasks.sweep.worker": lambda module: watch(module, "run_job", "job", job),
}
if "PROBE_WATCH_CONNECTING" in os.environ and "RAY_RAYLET_PID" not in os.environ:
    PATCHES["ray._private.worker"] = lambda module: watch(module.Worker, "set_is_connected", "connect")
if "PROBE_OTHER_RAY_VERSION" in os.environ:
    PATCHES["ray._private.node"] = lambda module: delattr(module.Node, "start_api_server")


class PatchOnImport:
    def find_spec(self, name, path, target=None):
        if name not in PATCHES:
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        load = spec.loader.exec_module

        def load_and_patch(module):
            load(module)
            PATCHES[name](module)

        spec.loader.exec_module = load_and_patch
        return spec


sys.meta_path.insert(0, PatchOnImport())
if DRIVER_FILES:
    sys.addaudithook(hide_driver_files)
if machine_cpus := int(os.environ.get("PROBE_MACHINE_CPUS", 0)):
    os.cpu_count = lambda: machine_cpus
    os.sched_getaffinity = lambda _: set(range(machine_cpus))
