"""What a sweep's jobs share, and that sharing changes no answer."""

import json
from dataclasses import replace

import numpy as np
import pyarrow.parquet as pq
import pytest
from random_groups import tiny_health_case
from samples import SERIAL_SMALL, SMALL, SMALL_CSV

import tbdist
from tbdist.inputs import groups_csv
from tbdist.solver.price_curve import PriceCurve
from tbdist.tasks.sweep import run as sweep_run
from tbdist.tasks.sweep import solves, worker

without_page = pytest.mark.usefixtures("_no_sweep_page")

SOLVES = ("-m", "task=solve", *SERIAL_SMALL, "hydra.sweep.dir=sweep")
COMPARISONS = ("-m", "task=compare", *SERIAL_SMALL, "hydra.sweep.dir=sweep")


def rows(ran, name="sweep"):
    return pq.read_table(ran.folder / f"{name}.parquet").to_pylist()


def at(facility, **prices):
    return replace(facility, cost=replace(facility.cost, **prices))


@pytest.fixture
def solved(monkeypatch):
    """The group and cu of each solve. The sweep is interrupted once there are `stop_at`."""

    class Solved(list):
        stop_at = None

    calls = Solved()
    original = solves._solve_group

    def counted(engine, experiment, model, *options):
        if len(calls) == calls.stop_at:
            raise KeyboardInterrupt
        calls.append((model.dynamics.headcount, experiment.facility.cost.cu))
        return original(engine, experiment, model, *options)

    monkeypatch.setattr(solves, "_solve_group", counted)
    return calls


@pytest.mark.parametrize("seed", range(20))
def test_a_curves_bounds_hold_the_least_of_any_lines(seed):
    rng = np.random.default_rng(seed)
    intercepts = rng.uniform(0, 10, 12)
    slopes = rng.uniform(0, 5, 12)
    known = np.sort(rng.uniform(0, 4, 5))
    costs = intercepts + np.outer(known, slopes)
    near_best = (costs + rng.uniform(0, 0.3, costs.shape)).argmin(axis=1)
    curve = PriceCurve(known, costs.min(axis=1) - rng.uniform(0, 0.1, 5))
    prices = np.linspace(known[0], known[-1], 50)
    best = curve.best_known(costs[range(5), near_best] + rng.uniform(0, 0.1, 5), prices)

    policy = near_best[best.solve]
    assert (curve.lower(prices) <= (intercepts + np.outer(prices, slopes)).min(axis=1)).all()
    assert (intercepts[policy] + slopes[policy] * prices <= best.upper + 1e-12).all()


@without_page
@pytest.mark.parametrize(("seed", "key", "step"), [(0, "cb", 4), (1, "cs", 2), (2, "cx", 10), (3, "cb", 9)])
def test_a_shared_jobs_bounds_hold_the_optimum_of_a_solve_on_its_own(command, tmp_path, seed, key, step):
    tiny, _ = tiny_health_case(seed, groups=2)
    groups = [replace(group, cu=1000) for group in tiny.groups]
    (tmp_path / "groups.csv").write_text(groups_csv(groups))
    prices = f"cost.{key}=range(1,{40 * step},{step})"
    ran = command(
        "-m",
        "task=solve",
        "facility.file=groups.csv",
        "clinic=fixed",
        "engine=serial",
        prices,
        "sweep.files=none",
    )
    jobs = rows(ran)
    assert all(job["certified"] and job["gap"] <= 1e-6 for job in jobs)
    shared = [job for job in jobs if job["shared"]]
    assert len(shared) >= 10
    for job in shared[::4]:
        facility = at(replace(SMALL, groups=groups), **{key: job[f"cost.{key}"]})
        alone = tbdist.solve(facility, solver=tbdist.SolverOptions(gap=1e-9))
        assert job["lower_bound"] <= alone.upper_bound
        assert alone.lower_bound <= job["upper_bound"]


@without_page
def test_a_shared_jobs_folder_has_a_policy_that_costs_what_its_bounds_say(command):
    ran = command(*SOLVES, "cost.cu=range(20000,30000,1000)")
    job = next(job for job in rows(ran) if job["shared"])
    run = tbdist.load_run(ran.folder / job["folder"])
    cost = tbdist.evaluate(at(SMALL, cu=job["cost.cu"]), run.policy).discounted_cost
    assert job["lower_bound"] * (1 - 1e-7) <= cost <= job["upper_bound"] * (1 + 1e-7)


@without_page
def test_a_group_that_the_swept_setting_does_not_touch_is_solved_once(command, solved):
    command(*SOLVES, "groups.ward.transmission=0.1,0.2,0.3")
    assert len(solved) == 4


@without_page
def test_without_folders_the_tables_are_those_with_them(command):
    settings = (
        "cost.cb=10,60",
        "policies.mine={hire_test:blood,staff_test:skin,every:3}",
    )
    full = command(*COMPARISONS, *settings)
    bare = command(*COMPARISONS[:-1], "hydra.sweep.dir=bare", *settings, "sweep.files=none")
    assert not (bare.folder / "jobs").exists()
    assert {row["policy"] for row in rows(bare, "by_policy")} == {"schedule", "current", "mine"}
    for name in ("groups", "by_policy", "break_evens"):
        for with_folders, without in zip(rows(full, name), rows(bare, name), strict=True):
            for key, value in with_folders.items():
                assert without[key] == (pytest.approx(value, rel=5e-4) if isinstance(value, float) else value)


@without_page
def test_a_killed_sweep_resumes_to_the_same_numbers_and_a_longer_one_does_only_the_new(command, solved):
    settings = ("cost.cu=range(500,6000,250)", "sweep.files=none")
    unbroken = command(*SOLVES[:-1], "hydra.sweep.dir=unbroken", *settings)
    needed = len(solved)

    solved.clear()
    solved.stop_at = 7
    with pytest.raises(KeyboardInterrupt):
        command(*SOLVES, *settings)
    solved.stop_at = None
    resumed = command(*SOLVES, *settings)
    assert len(solved) == needed
    assert [job["objective"] for job in rows(resumed)] == [job["objective"] for job in rows(unbroken)]

    solved.clear()
    longer = command(*SOLVES, "cost.cu=range(500,6500,250)", "sweep.files=none")
    assert len(rows(longer)) == 24
    assert {cu for _, cu in solved} == {6000, 6250}


def test_a_break_even_price_is_where_a_single_runs_advice_changes(command):
    ran = command(*COMPARISONS, "cost.cb=5,300", "sweep.files=none")
    changes = rows(ran, "break_evens")
    assert changes
    page = (ran.folder / "report.html").read_text(encoding="utf-8")
    assert "Break-even prices" in page
    for change in changes:
        for side, factor in (("below", 0.999), ("above", 1.001)):
            advice = tbdist.compare(at(SMALL, cb=change["price"] * factor)).schedule[change["group"]]
            assert vars(advice) == {key: change[f"{side}_{key}"] for key in vars(advice)}

    change = next(change for change in changes if change["cash_price"])
    one_group = replace(SMALL, groups=[SMALL.groups[SMALL.index(change["group"])]])
    cash = []
    for side in ("below", "above"):
        schedule = tbdist.Schedule(*(change[f"{side}_{key}"] for key in ("hire_test", "staff_test", "every")))
        cash.append(tbdist.evaluate(at(one_group, cb=change["cash_price"]), schedule).per_year.cash)
    assert cash[0] == pytest.approx(cash[1], rel=1e-3)


@without_page
def test_jobs_that_differ_in_a_price_share_one_fit(command, monkeypatch):
    from tbdist.tasks.fit import analysis

    fitted = []
    original = analysis.fit_with_posterior

    def counted(experiment, *rest):
        fitted.append(experiment.known_posterior is None)
        return original(experiment, *rest)

    monkeypatch.setattr(analysis, "fit_with_posterior", counted)
    log = SMALL_CSV.with_name("small_log.csv")
    prices = ("cost.cb=20,40,60", "sweep.files=none")
    ran = command(*COMPARISONS, f"history.file={log}", "facility=clinical", "fit.draws=64", *prices)
    assert (ran.status, sum(fitted)) == (0, 1)


@without_page
def test_many_folders_get_the_suggestion_to_write_none(command, monkeypatch):
    monkeypatch.setattr(sweep_run, "MANY_FOLDERS", 1)
    assert "sweep.files=none" in command(*SOLVES, "cost.cu=1000,2000").out


@without_page
def test_comparisons_without_folders_run_as_one_batch(command, monkeypatch):
    sizes = []
    original = worker.advice_in_batch
    monkeypatch.setattr(worker, "advice_in_batch", lambda jobs: sizes.append(len(jobs)) or original(jobs))
    command(*COMPARISONS, "cost.cb=20,40,60", "infection.beta=0.05,0.1", "sweep.files=none")
    assert sizes == [6]


def test_a_sweep_and_its_jobs_link_to_each_other_and_a_job_with_no_answer_says_why(command):
    ran = command(*COMPARISONS, "cost.cb=20,40", "limits.budget=1,1000000")
    page = (ran.folder / "report.html").read_text(encoding="utf-8")
    assert "limits.budget is $1 a year, and the least that any schedule uses is $" in page
    assert "(limits.budget) at $1,000,000" in page
    job = rows(ran)[1]
    assert f'href="{job["folder"]}/report.html"' in page
    own = (ran.folder / job["folder"] / "report.html").read_text(encoding="utf-8")
    assert 'cost.cb=20 limits.budget=1000000 in <a href="../../report.html">' in own
    assert json.loads((ran.folder / job["folder"] / "summary.json").read_text())["status"] == "optimal"
