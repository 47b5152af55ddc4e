"""A health system: each site with its own prices, clinic and limits, under limits that they share."""

import csv
import re
from dataclasses import replace

import numpy as np
import oracle
import pyarrow.parquet as pq
import pytest
from random_groups import tiny_group

import tbdist
from tbdist import Costs, Facility, FixedClinic, Limits, QueueClinic, SolverOptions

PER_YEAR = 0.03
SYSTEM = ("facility.file=system.csv", "facility.by_site=true", "engine=serial")
ROWS = """site,group,headcount,wage,leave,patient_contact,transmission
North,nurses,12,40,0.15,0.75,0.22
North,office,6,25,0.1,0.5,0.1
St. Mary,nurses,9,35,0.2,1,0.22
St. Mary,doctors,4,120,0.1,0.75,0.22
"""


@pytest.fixture
def system(command, tmp_path):
    (tmp_path / "system.csv").write_text(ROWS)
    return lambda *settings: command(*SYSTEM, *settings)


def apart(facility, site, **sections):
    groups = [replace(group, site=None) for group in facility.groups if group.site == site]
    return replace(facility, groups=groups, sites={}, **sections)


@pytest.mark.parametrize("seed", range(4))
def test_without_a_shared_limit_each_site_equals_its_separate_run(seed):
    rng = np.random.default_rng(seed)
    groups = [tiny_group(rng, f"{site}{k}", 300, site) for site in "ABC" for k in range(2)]
    sites = {"A": {"cost.cb": 15.0}, "B": {"clinic.staff": 2, "infection.beta": 0.2}}
    whole = Facility(groups, sites=sites)
    if seed % 2:
        whole = replace(whole, infection=replace(whole.infection, contact=0.2))
    own_limits = {"A": Limits(undetected="150%"), "B": Limits(), "C": Limits(budget="current")}
    separate = {
        "A": apart(whole, "A", cost=Costs(cb=15.0)),
        "B": apart(whole, "B", clinic=QueueClinic(staff=2), infection=replace(whole.infection, beta=0.2)),
        "C": apart(whole, "C"),
    }
    solution = tbdist.solve(whole, Limits(sites=own_limits))
    comparison = tbdist.compare(whole, limits=Limits(sites=own_limits))
    costs = {group.name: group.objective for group in solution.groups}
    for site, facility in separate.items():
        alone = tbdist.solve(facility, own_limits[site])
        assert sum(costs[name] for name in facility.names) == pytest.approx(
            alone.objective, rel=1e-4 if seed % 2 else 3e-6
        )
        advice = tbdist.compare(facility, limits=own_limits[site]).schedule
        assert {name: comparison.schedule[name] for name in facility.names} == dict(advice)


@pytest.mark.parametrize("seed", range(6))
def test_with_both_kinds_of_limit_a_tiny_system_matches_the_whole_lp(seed):
    rng = np.random.default_rng(seed)
    groups = [tiny_group(rng, name, 300, site) for name, site in (("a", "A"), ("b", "A"), ("c", "B"))]
    whole = Facility(groups, clinic=FixedClinic(), sites={"B": {"cost.cb": 20.0}})
    own = {"A": apart(whole, "A"), "B": apart(whole, "B", cost=Costs(cb=20.0))}
    oracles = [oracle.Oracle(own[group.site], group) for group in groups]
    free = tbdist.solve(whole).policy
    missed = [
        brute.evaluate(free[g.name])["undetected"] * PER_YEAR
        for brute, g in zip(oracles, groups, strict=True)
    ]
    at_a = 0.6 * sum(missed[:2])
    everywhere = at_a + 0.8 * missed[2]
    direct = oracle.whole_lp(oracles, {"undetected": everywhere, ("undetected", (0, 1)): at_a})
    limits = Limits(undetected=everywhere, sites={"A": Limits(undetected=at_a)})
    solution = tbdist.solve(whole, limits, SolverOptions(lp=("gurobi", "highs")[seed % 2]))
    assert (solution.status, solution.certified) == ("optimal", True)
    assert solution.objective == pytest.approx(direct.fun, rel=1.1e-6)
    prices = [solution.limits[name].price for name in ("undetected", "sites.A.limits.undetected")]
    assert prices == pytest.approx(-direct.ineqlin.marginals, rel=0.02, abs=1e-3)
    assert max(prices) > 0


def test_a_study_gives_each_sites_figures_and_page(system):
    ran = system("sites.all.limits.undetected=200%", "sites.North.cost.cb=20", "simulation.replications=4")
    assert ran.status == 0, ran.err
    sites = ran.summary["sites"]
    assert [site["name"] for site in sites] == ["North", "St. Mary"]
    assert sum(site["objective"] for site in sites) == pytest.approx(ran.summary["objective"])
    for site in sites:
        assert site["limits"]["undetected"]["used"] <= site["limits"]["undetected"]["limit"] * (1 + 1e-9)
    for path in ran.folder.rglob("*.parquet"):
        names = pq.read_schema(path).names
        assert "group" not in names or "site" in names, path
    schedule = pq.read_table(ran.folder / "tables/schedule.parquet").to_pydict()
    assert schedule["group"] == ["North: nurses", "office", "St. Mary: nurses", "doctors"]
    links = set(re.findall(r'href="(site_\d+.html)"', (ran.folder / "report.html").read_text()))
    north, mary = ((ran.folder / link).read_text() for link in sorted(links))
    assert "office" in north
    assert "doctors" not in north
    assert "doctors" in mary
    loaded = tbdist.load_run(ran.folder)
    assert loaded.facility.setting("cost.cb", "North") == 20
    assert tbdist.evaluate(loaded.facility, loaded.policy).discounted_cost == pytest.approx(
        loaded.objective, rel=1e-5
    )


def test_the_groups_of_a_site_can_share_a_schedule(system):
    ran = system("task=compare", "schedules.shared=site", "sites.North.cost.cu=50000")
    by_site = {}
    for row in pq.read_table(ran.folder / "tables/schedule.parquet").to_pylist():
        by_site.setdefault(row["site"], set()).add((row["hires"], row["staff"]))
    assert [len(schedules) for schedules in by_site.values()] == [1, 1]
    assert by_site["North"] != by_site["St. Mary"]


@pytest.mark.parametrize(
    "task",
    [
        ("task=calibrate",),
        ("task=frontier", "frontier.points=3"),
        (
            "task=sensitivity",
            "sensitivity.draws=8",
            "sensitivity.steps=1",
            "sensitivity.checks=1",
            "sensitivity.maps=[]",
        ),
        ("-m", "task=compare", "sites.North.cost.cb=10,90"),
    ],
    ids=" ".join,
)
def test_every_task_takes_sites(command, tmp_path, task):
    (tmp_path / "system.csv").write_text(ROWS)
    ran = command(
        *task, *SYSTEM, "sites.all.limits.budget=50000", "sites.North.clinic.staff=2", "facility.scale=10"
    )
    assert ran.status == 0, ran.err
    assert tbdist.load_run(ran.folder).tables()


@pytest.mark.parametrize("task", ["solve", "compare"])
def test_limits_that_cannot_be_met_name_the_site(system, task):
    ran = system(f"task={task}", "sites.North.limits.budget=1")
    assert ran.status == 3
    assert "sites.North.limits.budget is" in ran.out + ran.err


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("sites.West.cost.cb=3", "sites.West names no site. The sites are North, St. Mary."),
        ("sites.North.discount=0.9", "sites.North.discount cannot differ by site"),
        (
            "sites.North.tests.qft.price=9",
            "sites.North.tests.qft.price names no test. The tests are skin, blood.",
        ),
        ("sites.North.tests.blood.fp=0.1", "sites.North.tests.blood.fp cannot differ by site"),
        ("sites.North.cost.cb=-1", "sites.North.cost.cb is -1"),
        ("sites.North.limits.budget=much", "sites.North.limits.budget is 'much'"),
    ],
)
def test_a_mistake_in_a_sites_setting_is_named(system, setting, message):
    ran = system("task=compare", setting)
    assert ran.status == 2
    assert message in ran.err


@pytest.fixture
def read_log(tmp_path):
    (tmp_path / "system.csv").write_text(ROWS)
    facility = tbdist.preset("clinical", file=tmp_path / "system.csv", by_site=True)

    def read_log(*lines):
        (tmp_path / "log.csv").write_text("\n".join(lines))
        return tbdist.read_history(tmp_path / "log.csv", facility.names, sites=facility.site_of)

    return read_log


def test_a_log_of_counts_may_give_the_site_in_a_column(read_log):
    header = "Hospital,group,year,reason,test,tested,positive"
    log = read_log(
        header,
        "North,nurses,2023,annual,skin,11,1",
        "st mary,Nurses,2023,annual,skin,8,0",
        "st mary,Nurses total,,,,8,0",
        "North,office,2023,annual,skin,5,0",
        ",North: nurses,2024,annual,skin,12,0",
    )
    assert sorted((row.group, row.tested) for row in log.rows) == [
        ("North: nurses", 11),
        ("North: nurses", 12),
        ("St. Mary: nurses", 8),
        ("office", 5),
    ]
    with pytest.raises(tbdist.InputError, match=r"row 2, column group .* groups at 'St. Mary'"):
        read_log(header, "St. Mary,office,2023,annual,skin,5,0")


def test_records_may_give_the_site_in_a_column(read_log):
    places = ["North,nurses", "St. Mary,nurses", "St. Mary,doctors", "St. Mary,office"]
    lines = [f"E{k},2023-03-14,skin,neg,annual,{place}" for k, place in enumerate(places)]
    log = read_log("id,date,test,result,reason,site,group", *lines)
    assert {row.group for row in log.rows} == {"North: nurses", "St. Mary: nurses", "doctors"}
    assert any("left out 1 person with no group" in note for note in log.notes)


def test_the_mapping_places_a_record_at_its_own_site(tmp_path):
    (tmp_path / "roster.csv").write_text(
        "id,title,site,hire date,hourly pay\n1,RN,North,2015-01-20,40\n2,RN,South,2023-01-20,40\n"
    )
    (tmp_path / "mapping.csv").write_text("title,group\nRN,nurses\n")
    (tmp_path / "log.csv").write_text(
        "id,date,test,result,reason,title,site\n3,2023-03-14,skin,neg,annual,RN,South"
    )
    roster = tbdist.read_roster(tmp_path / "roster.csv", tmp_path / "mapping.csv", by_site=True)
    log = tbdist.read_history(tmp_path / "log.csv", [group.name for group in roster.groups], roster=roster)
    assert [row.group for row in log.rows] == ["South: nurses"]


def test_punctuation_makes_no_other_site(tmp_path):
    (tmp_path / "system.csv").write_text(ROWS.replace("St. Mary,doctors", "St Mary,doctors"))
    groups = tbdist.read_groups(tmp_path / "system.csv", by_site=True).groups
    assert {group.site for group in groups} == {"North", "St. Mary"}


def test_a_run_refuses_a_logs_group_at_another_site(system, tmp_path):
    (tmp_path / "log.csv").write_text(
        "site,group,year,reason,test,tested,positive\nWest,office,2023,hire,skin,5,0"
    )
    ran = system("task=fit", "history.file=log.csv", "fit.draws=64")
    assert ran.status == 2
    assert "groups at 'West'" in ran.err


def test_the_template_for_sites_runs_by_site(command):
    written = command("task=template", "facility.by_site=true")
    assert "facility.by_site=true" in written.out
    ran = command("task=compare", "facility=clinical", "facility.file=groups.csv", *SYSTEM[1:])
    assert ran.status == 0, ran.err


def test_an_empty_site_is_named_by_its_row(system, tmp_path):
    (tmp_path / "system.csv").write_text(ROWS.replace("North,office", ",office"))
    ran = system("task=compare")
    assert ran.status == 2
    assert re.search(r"row 3, column site", ran.err)


def test_a_site_column_that_is_not_used_names_the_setting(command, tmp_path):
    (tmp_path / "system.csv").write_text(ROWS.replace("St. Mary,nurses", "St. Mary,aides"))
    ran = command("task=compare", "facility.file=system.csv", "engine=serial")
    assert ran.status == 0
    assert "facility.by_site=true" in ran.out + ran.err
    assert "sites" not in ran.summary


def test_a_rosters_groups_are_split_by_site(command, tmp_path):
    people = [("North", "Nurse")] * 7 + [("South", "Nurse")] * 5 + [("South", "Clerk")] * 6
    with (tmp_path / "roster.csv").open("w") as file:
        csv.writer(file).writerows(
            [("Employee ID", "Site", "Job Title", "Hourly Rate", "Hire Date")]
            + [(f"E{k}", site, title, 30, f"20{10 + k % 14}-03-01") for k, (site, title) in enumerate(people)]
        )
    (tmp_path / "mapping.csv").write_text("title,group\nNurse,nurses\nClerk,clerks\n")
    ran = command(
        "task=compare",
        "facility.roster=roster.csv",
        "facility.mapping=mapping.csv",
        "facility.as_of=2025-01-01",
        "facility.by_site=true",
        "engine=serial",
    )
    assert ran.status == 0, ran.err
    groups = tbdist.load_run(ran.folder).facility.groups
    assert {(group.site, group.name): group.headcount for group in groups} == {
        ("North", "North: nurses"): 7,
        ("South", "South: nurses"): 5,
        ("South", "clerks"): 6,
    }
