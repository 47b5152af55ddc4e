from dataclasses import fields
from pathlib import Path

import pytest
from omegaconf import OmegaConf

import tbdist
from tbdist.experiment.settings import experiment_from
from tbdist.inputs.group_columns import VALIDATORS
from tbdist.inputs.workforce import preset_groups
from tbdist.model.facility import SECTIONS
from tbdist.model.notes import Caution
from tbdist.storage.conf import preset_settings, preset_sources

EXAMPLES = Path(__file__).parents[2] / "examples"
PRESETS = ("paper", "literature", "clinical")
SYSTEM = {"file": "system.csv"}
ROSTER = {"roster": "roster.csv", "mapping": "mapping.csv"}


def experiment(preset, facility=None, typed=(), **settings):
    merged = OmegaConf.merge(preset_settings(preset), {"facility": facility or {}, **settings})
    return experiment_from(OmegaConf.to_container(merged), EXAMPLES, {}, typed)


def origins(made, group=None):
    return {entry.name: entry for entry in made.inputs if entry.group == group}


@pytest.mark.parametrize("preset", PRESETS)
def test_every_source_names_one_input(preset):
    sources = preset_sources(preset)
    known = {entry.name for entry in experiment(preset, clinic={"kind": "fixed"}).inputs}
    assert {*sources["published"], *sources["assumed"], *sources.get("other_price_years", ())} <= known
    assert not sources["published"].keys() & sources["assumed"].keys()


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_accounts_for_each_of_its_health_inputs(preset):
    made = experiment(preset)
    names = {
        f"{part}.{spec.name}"
        for part in ("disease", "confirm", "exposure")
        for spec in fields(SECTIONS[part])
    }
    names |= {"cost.qaly", "schedules.same_test", "base_risk", "attendance", "traced", "exposure_rate"}
    assert names <= {entry.name for entry in made.inputs if entry.source}
    assert not [entry for entry in made.inputs if entry.origin == "yours"]


def test_clinical_money_has_a_price_year():
    found = origins(experiment("clinical"))
    assert found["cost.cb"].source.endswith("in 2020 US dollars")
    assert found["cost.qaly"].source.endswith("in 2019 US dollars")


def test_clinical_defaults_are_values_of_its_own_groups():
    groups = {group.name: group for group in preset_groups("clinical")}
    facility = preset_settings("clinical")["facility"]
    for name, kind in (("nurses", "defaults"), ("nurses_bcg", "bcg_defaults")):
        stated = {column: value for column, value in facility[kind].items() if value != "same"}
        assert {column: getattr(groups[name], column) for column in stated} == stated


@pytest.mark.parametrize(
    ("preset", "author"), [("paper", "Kiani"), ("literature", "King"), ("clinical", "Doan")]
)
def test_a_default_keeps_the_source_of_its_preset(preset, author):
    found = origins(experiment(preset, SYSTEM), "wards")
    assert found["blood_fp"].origin == "published"
    assert author in found["blood_fp"].source
    assert "your file does not give it" in found["blood_fp"].source
    assert (found["transmission"].origin, found["traced"].origin) == ("yours", "assumed")
    assert set(found) == set(VALIDATORS)


def test_a_default_of_the_users_is_theirs():
    made = experiment("clinical", SYSTEM | {"defaults": {"blood_fp": 0.02}}, ["facility.defaults.skin_fn"])
    found = origins(made, "wards")
    assert [found[name].origin for name in ("blood_fp", "skin_fn", "blood_fn")] == [
        "yours",
        "yours",
        "published",
    ]


def test_a_default_that_is_not_the_presets_borrows_no_source():
    made = experiment_from({"facility": SYSTEM | {"name": "clinical"}}, EXAMPLES, {})
    assert origins(made, "wards")["blood_fp"][2:4] == (0.176, "assumed")


def test_clinical_leaves_a_files_groups_their_own_risks_and_no_cu():
    facility = experiment("clinical", SYSTEM).facility
    assert {facility.cu(group) for group in facility.groups} == {0}
    infections = tbdist.evaluate(facility, tbdist.Schedule("blood", "none")).tallies
    rates = {name: row[6] / row[7] for name, row in zip(facility.names, infections, strict=True)}
    assert rates["bronchoscopy"] / rates["wards"] == pytest.approx(0.297 / 0.015, rel=0.01)


def test_under_clinical_bcg_changes_the_skin_test_but_not_the_risk(tmp_path):
    (tmp_path / "map.csv").write_text("title,group,transmission\n*nurse*|RN,nurses,0.2\n*,rest,\n")
    made = experiment("clinical", ROSTER | {"mapping": str(tmp_path / "map.csv")})
    groups = {group.name: (group.transmission, group.skin_fp) for group in made.facility.groups}
    assert (groups["nurses"], groups["nurses_bcg"]) == ((0.2, 0.005), (0.2, 0.21))
    assert origins(made, "nurses_bcg")["skin_fp"].origin == "published"


@pytest.mark.parametrize("source", [SYSTEM, ROSTER])
def test_the_papers_errors_in_a_users_groups_are_the_first_note(source):
    first = experiment("paper", source).notes[0]
    assert isinstance(first, Caution)
    assert "17.6% false positives for the blood test (published: 3%)" in first
    assert first.endswith("facility=clinical.")


@pytest.mark.parametrize(
    ("preset", "source", "groups"),
    [
        ("paper", {}, {}),
        ("clinical", {}, {}),
        ("clinical", SYSTEM, {}),
        ("clinical", ROSTER, {}),
        ("literature", ROSTER, {}),
        ("paper", SYSTEM, {"all": {"skin_fp": 0.01, "skin_fn": 0.04, "blood_fp": 0.02, "blood_fn": 0.2}}),
    ],
)
def test_other_runs_get_no_caution(preset, source, groups):
    assert not [note for note in experiment(preset, source, groups=groups).notes if isinstance(note, Caution)]


def test_the_caution_names_only_what_is_the_papers():
    note = experiment("paper", SYSTEM, groups={"all": {"blood_fp": 0.02}}).notes[0]
    assert ("17.6%" in note, "27%" in note) == (False, True)
    note = experiment("clinical", SYSTEM, groups={"wards": {"blood_fp": 0.176}}).notes[0]
    assert ("take blood_fp out" in note, "27%" in note) == (True, False)
