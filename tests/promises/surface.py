"""What a program can rely on in the tbdist that is installed.

Run with a release's own Python, it records that release: `python tests/promises/surface.py > COMMIT.json`.
"""

import csv
import dataclasses
import inspect
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow.parquet as pq
import yaml

import tbdist

SMALL_CSV = Path(__file__).parents[1] / "data" / "small.csv"
SMALL = (f"facility.file={SMALL_CSV}", "clinic=fixed", "engine=serial")
LARGE_CSV = SMALL_CSV.with_name("large.csv")
"""Groups that are large enough to be priced without a grid, which is far quicker for a fit's draws."""
SMALL_LOG = SMALL_CSV.with_name("small_log.csv")
RANGES = {"cost.cb": {"low": 20, "high": 200}, "cost.cu": {"low": 200, "high": 9000}}
FEW_POINTS = {"draws": 16, "sobol": 8, "steps": 1, "checks": 1, "optimal": 2}
RUNS = {
    "solve": ("task=solve", "limits.undetected=0.18"),
    "study": ("limits.undetected=0.18", "groups.all.max_interval=4", "simulation.replications=5"),
    "frontier": ("task=frontier", "frontier.points=2"),
    "calibrate": ("task=calibrate",),
    "sensitivity": (
        *("task=sensitivity", "sensitivity.preset=none"),
        *(f"sensitivity.{key}={value}" for key, value in FEW_POINTS.items()),
        *(f"sensitivity.inputs.{key}={{low:{r['low']},high:{r['high']}}}" for key, r in RANGES.items()),
    ),
    "sweep": ("-m", "task=solve", "cost.cu=100,9000"),
    "compare": ("task=compare", "facility=clinical", "limits.budget=5000", "groups.all.max_interval=4"),
    "fit": (
        "task=fit",
        "facility=clinical",
        f"facility.file={LARGE_CSV}",
        f"history.file={SMALL_LOG}",
        "fit.draws=64",
    ),
}
CHOICES = (
    (),
    ("clinic=fixed",),
    ("facility=literature",),
    ("facility=clinical",),
    ("solver=paper",),
    ("engine=serial",),
)


def _command(*arguments, module="tbdist.main"):
    with tempfile.TemporaryDirectory() as elsewhere:
        call = [sys.executable, "-m", module, *arguments]
        return subprocess.run(call, check=True, capture_output=True, text=True, cwd=elsewhere).stdout


def parameters(function):
    """Name, kind and default of each parameter."""
    return [
        [name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for name, p in inspect.signature(function).parameters.items()
    ]


def _members(kind):
    """The public attributes that tbdist gives a class. A method comes with its parameters."""
    members = dict.fromkeys(getattr(kind, "_fields", ()))
    if dataclasses.is_dataclass(kind):
        members |= dict.fromkeys(field.name for field in dataclasses.fields(kind))
    for base in (base for base in kind.__mro__ if base.__module__.startswith("tbdist")):
        for name in (name for name in vars(base) if not name.startswith("_") and name not in members):
            member = getattr(kind, name)
            members[name] = parameters(member) if inspect.isroutine(member) and callable(member) else None
    return members


def exported():
    found = {}
    for name in tbdist.__all__:
        thing = getattr(tbdist, name)
        is_plain_error = (
            inspect.isclass(thing) and issubclass(thing, Exception) and "__init__" not in vars(thing)
        )
        found[name] = {"parameters": [] if is_plain_error else parameters(thing)}
        if inspect.isclass(thing):
            found[name] |= {"members": _members(thing), "bases": [base.__name__ for base in thing.__mro__]}
    return found


def _collect(value, found):
    """The members of each object that a result leads to, by the name of its class."""
    if type(value).__module__.startswith("tbdist"):
        members = _members(type(value))
        found.setdefault(type(value).__name__, members)
        stored = getattr(value, "_fields", None) or getattr(value, "__dict__", ())
        for name in (name for name in stored if name in members):
            _collect(getattr(value, name), found)
    elif isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value[:3]:
            _collect(part, found)


def returned():
    """The classes of results, which are not all exported."""
    table = tbdist.read_groups(SMALL_CSV)
    facility = tbdist.Facility(
        [dataclasses.replace(group, max_interval=4) for group in table.groups], clinic=tbdist.FixedClinic()
    )
    found = {}
    results = [
        table,
        tbdist.study(facility, tbdist.Limits(0.18), simulation=tbdist.SimulationOptions(5, 5)),
        tbdist.frontier(facility, 2),
        tbdist.calibrate(facility),
        tbdist.sensitivity(facility, tbdist.SensitivityOptions("none", RANGES, map_points=2, **FEW_POINTS)),
    ]
    large = [dataclasses.replace(group, max_interval=4) for group in tbdist.read_groups(LARGE_CSV).groups]
    clinical = dataclasses.replace(tbdist.preset("clinical"), groups=large, clinic=facility.clinic)
    results += [
        tbdist.compare(clinical),
        tbdist.fit(clinical, SMALL_LOG, tbdist.FitOptions(draws=64)),
        tbdist.read_history(SMALL_LOG, clinical.names),
    ]
    for result in results:
        _collect(result, found)
    return found


def _flat(value, prefix=""):
    if isinstance(value, dict) and value:
        return {k: v for key, part in value.items() for k, v in _flat(part, f"{prefix}{key}.").items()}
    return {prefix[:-1]: value}


def settings(command=_command):
    """Every key with its default, under each choice."""
    return {" ".join(choice): _flat(yaml.safe_load(command(*choice, "--cfg", "job"))) for choice in CHOICES}


def node_flags():
    return sorted(set(re.findall(r"--\w+", _command("--help", module="tbdist.parallel.node"))))


def _keys(value, prefix=""):
    if isinstance(value, list):
        return {key for part in value for key in _keys(part, f"{prefix}[]")}
    if isinstance(value, dict):
        return {
            k for key, part in value.items() for k in (f"{prefix}.{key}", *_keys(part, f"{prefix}.{key}"))
        }
    return set()


def _contents(path):
    if path.suffix == ".json":
        return sorted(_keys(json.loads(path.read_text())))
    if path.suffix == ".csv":
        return next(csv.reader(path.read_text().splitlines()))
    return pq.read_schema(path).names if path.suffix == ".parquet" else []


def files(run, command=_command):
    """Each file of a run, with its keys or columns. Those in jobs/ are named by a hash, and are runs too."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command(*SMALL, *RUNS[run], f"hydra.run.dir={folder}")
        paths = (path for path in sorted(folder.rglob("*")) if path.is_file())
        named = {path.relative_to(folder).as_posix(): path for path in paths}
        return {name: _contents(path) for name, path in named.items() if not name.startswith("jobs/")}


if __name__ == "__main__":
    surface = {
        "exported": exported(),
        "returned": returned(),
        "settings": settings(),
        "node_flags": node_flags(),
    }
    print(json.dumps(surface | {"files": {run: files(run) for run in RUNS}}, sort_keys=True))
