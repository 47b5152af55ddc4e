"""`task=sensitivity` from the command line: its files, its jobs and its sweeps."""

import csv
import json
from contextlib import closing

import duckdb
import pyarrow.parquet as pq
import pytest
from cluster.conftest import environment  # noqa: F401
from cluster.harness import Shell

from tbdist.tasks.sensitivity import pricing
from tbdist.tasks.sensitivity.files import SCHEMAS

GROUPS = "group,headcount,wage,cu\nclerks,6,30,1000\nward,9,10,900\n"
# Where nobody infects a colleague the cohort is exact, so even these few people need no grid.
FACILITY = ("task=sensitivity", "facility.file=groups.csv", "clinic=fixed", "infection.infectious_share=0")
SERIAL = (
    *FACILITY,
    "engine=serial",
    "sensitivity.map_points=2",
    "sensitivity.steps=1",
    "sensitivity.checks=1",
)
RANGES = (
    "sensitivity.preset=none",
    "sensitivity.inputs.cost.cb={distribution:gamma,mean:45,sd:12,search:[5,300]}",
    "sensitivity.inputs.infection.beta={distribution:beta,low:0.03,high:0.3}",
    "sensitivity.draws=23",
)
QUICK = (*SERIAL, *RANGES)


@pytest.fixture(autouse=True)
def groups(tmp_path):
    (tmp_path / "groups.csv").write_text(GROUPS)


def numbers(folder):
    summary = json.loads((folder / "summary.json").read_text())
    files = {name: (folder / name).read_bytes() for name in summary["files"]}
    varying = ("seconds", "settings", "summary_checksum")
    return files | {key: value for key, value in summary.items() if key not in varying}


def assert_declared_types(folder):
    """Reads the run's tables with a second reader."""
    for name in ("outcomes", "tallies", "best_schedules", "two_way"):
        read = duckdb.read_parquet(str(folder / f"{name}.parquet"))
        declared = duckdb.from_arrow(SCHEMAS[name].empty_table())
        assert (read.columns, read.types) == (declared.columns, declared.types)
    draw, *inputs = map(str, duckdb.read_parquet(str(folder / "draws.parquet")).types)
    assert (draw, set(inputs) - {"DOUBLE"}) == ("BIGINT", set())


def test_the_preset_gives_a_report_tables_for_r_and_a_manifest(command, tmp_path):
    (tmp_path / "groups.csv").write_text(GROUPS.replace("ward", "=1+1 <script>$x^{$"))
    ran = command(*SERIAL, "seed=5", "sensitivity.draws=40")
    assert (ran.status, ran.summary["status"]) == (0, "optimal")
    assert_declared_types(ran.folder)

    page = (ran.folder / "report.html").read_text()
    lead = page.partition('class="lead"')[2].partition("</div>")[0]
    assert all(words in lead for words in ("in cash a year", "the advice holds", "infections a year"))
    assert "<script>$x" not in page
    assert "=1+1 &lt;script&gt;" in page

    cost, effect, parameters = (
        list(csv.DictReader((ran.folder / "psa" / f"{table}.csv").read_text().splitlines()))
        for table in ("cost", "effect", "parameters")
    )
    outcomes = pq.read_table(ran.folder / "outcomes.parquet").to_pydict()
    draws = pq.read_table(ran.folder / "draws.parquet").to_pydict()
    assert draws.pop("draw") == outcomes["draw"] == list(range(40))
    assert len(cost) == len(effect) == 40
    assert list(cost[0]) == list(effect[0])
    assert {key: [float(row[key]) for row in parameters] for key in parameters[0]} == draws
    caught = outcomes["missed_current"][0] - outcomes["missed_fixed"][0]
    assert float(effect[0]["schedule"]) == pytest.approx(caught)
    assert ran.summary["headline"]["saving"] == pytest.approx(sum(outcomes["saving_fixed"]) / 40)
    manifest = json.loads((ran.folder / "manifest.json").read_text())
    assert (manifest["seed"], manifest["versions"]["tbdist"]) == (5, ran.summary["version"])


def test_the_tornado_names_the_group_of_an_input_with_a_long_meaning(command):
    risk = "sensitivity.inputs.groups.ward.base_risk={distribution:uniform,low:0.001,high:0.02}"
    ran = command(
        *SERIAL, "sensitivity.preset=none", "sensitivity.draws=2", "groups.ward.base_risk=0.01", risk
    )
    assert ran.status == 0
    assert "ward: 0.1% to 2%" in (ran.folder / "figures" / "tornado.svg").read_text()


def test_a_failed_run_resumes_to_the_same_numbers(command, monkeypatch, tmp_path):
    whole = command(*QUICK, "sensitivity.maps=[]")
    optimal_costs = pricing.optimal_costs
    calls = []

    def failing_once(space, points, *others):
        calls.append(len(points))
        if calls[-1] == 23 - 16 and calls.count(7) == 1:
            raise MemoryError("out of memory")
        return optimal_costs(space, points, *others)

    monkeypatch.setattr(pricing, "optimal_costs", failing_once)
    again = (*QUICK, "sensitivity.maps=[]", "hydra.run.dir=run")
    failed = command(*again)
    assert failed.status == 1
    assert "1 of 2 jobs failed" in failed.err
    assert not (tmp_path / "run" / "summary.json").exists()
    before = len(calls)
    resumed = command(*again)
    assert calls[before:] == [7], "only the failed job's draws"
    assert numbers(resumed.folder) == numbers(whole.folder)

    other = command(*again, "cost.cx=300")
    assert "already finished" not in other.out
    hashes = {json.loads(numbers(ran.folder)["manifest.json"])["input_hash"] for ran in (whole, other)}
    assert len(hashes) == 2


def test_a_sweep_collects_the_saving(command):
    ran = command("-m", *SERIAL, *RANGES[:2], "cost.cs=8,20", "sensitivity.draws=4")
    low, high = pq.read_table(ran.folder / "sweep.parquet")["saving"].to_pylist()
    assert ran.status == 0
    assert low < high


def test_ranges_alone_claim_no_interval(command):
    ran = command(*SERIAL, "sensitivity.preset=none", "sensitivity.inputs.discount.range=[0.9,0.99]")
    assert "No input has a distribution" in " ".join(ran.out.split())
    assert "95%" not in ran.out
    assert_declared_types(ran.folder)  # with no map, and no drawn input


def test_the_defaults_are_shown(command):
    assert "checks: 2" in command("--cfg", "job").out


@pytest.mark.cluster
def test_workers_give_the_numbers_of_a_serial_run_and_its_warning(command, tmp_path, environment):  # noqa: F811
    settings = [setting for setting in QUICK if setting != "engine=serial"] + ["sensitivity.sobol=8"]
    serial = command(*settings, "engine=serial")
    assert "too small a sample" in " ".join(serial.out.split())
    with closing(Shell(tmp_path, environment)) as shell:
        shell.tbdist(*settings, "engine.cpus=2", "hydra.run.dir=two").ends_with(0)
    assert numbers(tmp_path / "two") == numbers(serial.folder)


def test_the_optimum_is_solved_for_the_first_draws_only_and_every_tally_is_kept(command):
    ran = command(*QUICK, "sensitivity.maps=[]", "sensitivity.optimal=3")
    outcomes = pq.read_table(ran.folder / "outcomes.parquet").to_pydict()
    assert [cost is not None for cost in outcomes["cost_optimal"]] == [True] * 3 + [False] * 20
    tallies = pq.read_table(ran.folder / "tallies.parquet", filters=[("policy", "=", "schedule")]).to_pydict()
    assert (tallies["cost"], tallies["missed"]) == (outcomes["cost_fixed"], outcomes["missed_fixed"])
    assert min(tallies["xrays"]) > 0

    without = command(*QUICK, "sensitivity.maps=[]", "sensitivity.optimal=0")
    assert (without.status, without.summary["saving"]["optimal"]["mean"]) == (0, None)
    assert without.summary["saving"]["fixed"] == ran.summary["saving"]["fixed"]
    assert "nan" not in (without.folder / "report.html").read_text().split("<svg")[0] + without.out
    assert_declared_types(without.folder)


def test_limits_and_contact_give_a_report(command):
    coupled = ("limits.undetected=current", "infection.contact=0.1", "infection.infectious_share=0.001")
    one_input = ("sensitivity.preset=none", "sensitivity.inputs.cost.cb={low:30,high:60}", "solver.gap=1e-3")
    ran = command(*SERIAL, *coupled, *one_input, "sensitivity.draws=4", "sensitivity.optimal=1")
    assert ran.status == 0
    assert {risk["policy"]: risk["chance_broken"] for risk in ran.summary["limit_risks"]}["current"] == 0
    assert "break a limit?" in (ran.folder / "report.html").read_text()
    assert command(*QUICK, "limits.budget=0.01").status == 3
