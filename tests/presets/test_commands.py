import re
from dataclasses import replace

import pytest
import yaml

import tbdist
from tbdist.experiment.experiment import Experiment
from tbdist.storage.conf import CONF
from tbdist.tasks.sensitivity.setup import setup_of

OWN = ("facility.file=groups.csv", "engine=serial", "clinic=fixed")
TASKS = {
    "compare": ["task=compare"],
    "study": ["simulation.replications=2", "report.maps=0"],
    "calibrate": ["task=calibrate"],
    "frontier": ["task=frontier", "frontier.points=2"],
    "sensitivity": [
        "task=sensitivity",
        "sensitivity.draws=4",
        "sensitivity.optimal=0",
        "sensitivity.checks=1",
        "sensitivity.maps=[]",
    ],
    "sweep": ["-m", "task=compare", "cost.cb=40,50"],
}


@pytest.fixture
def groups(tmp_path):
    (tmp_path / "groups.csv").write_text("group,headcount,wage\nward,150,40\n")


@pytest.mark.parametrize("task", TASKS)
def test_the_papers_errors_head_the_terminal_and_the_page(command, groups, task):
    ran = command(*OWN, *TASKS[task])
    assert ran.out.startswith("Note: Your groups run on the paper's test errors")
    page = (ran.folder / "report.html").read_text(encoding="utf-8")
    assert re.search(r'class="subtitle">[^<]*</p>\s*<div class="warning"><p>Your groups run on', page)
    assert page.count("Your groups run on") == 1


def test_the_template_leads_to_a_clinical_run_with_no_cu(command, tmp_path):
    advised = re.search(r"run: tbdist (.*)", command("task=template").out)[1].split()
    text = (tmp_path / "groups.csv").read_text()
    assert "facility=clinical" in advised
    assert "Blood test's false positive rate. Blank: 0.03\n" in text
    assert "0.176" not in text
    ran = command("task=compare", *advised)
    assert (ran.status, "paper's test errors" in ran.out) == (0, False)
    assert {group["cu"] for group in ran.summary["facility"]["groups"]} == {0}
    assert ran.summary["settings"]["schedules"]["same_test"] is True
    page = (ran.folder / "report.html").read_text(encoding="utf-8")
    assert all(f'data-label="{column}"' in page for column in ("traced", "exposure rate", "attendance"))


def test_every_clinical_range_names_an_input_that_varies():
    ranges = yaml.safe_load((CONF / "uncertainty" / "clinical.yaml").read_text(encoding="utf-8"))
    preset = tbdist.preset("clinical")
    facility = replace(preset, groups=[replace(preset.groups[0], base_risk=0.01), *preset.groups[1:]])
    made = setup_of(Experiment.of(facility, tbdist.SensitivityOptions("clinical")))
    assert {entry.shown.key for entry in made.inputs} == set(ranges)
