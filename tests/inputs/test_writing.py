from dataclasses import fields

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tbdist.inputs import groups_csv, read_groups, write_template
from tbdist.inputs.history import HistoryOptions
from tbdist.inputs.options import FacilityOptions
from tbdist.model.description import descriptions
from tbdist.model.facility import COLUMNS
from tbdist.model.group import Group
from tbdist.storage.spreadsheet import spreadsheet_text

AWKWARD = [
    "=1+1",
    "'=1",
    "'t Hooft",
    "Total",
    "# a",
    " a ",
    "-",
    "n/a",
    "group",
    "1,5",
    'a"b',
    "a;b|c",
    "<a>",
]
NAMES = st.sampled_from(AWKWARD) | st.text(st.characters(exclude_categories=["Cc", "Cs"]), max_size=8)
GROUPS = st.builds(
    Group,
    name=NAMES.filter(str.strip),
    headcount=st.integers(0, 10**6),
    wage=st.floats(0, 1e15) | st.just(1.234),
    arrivals=st.none() | st.floats(0, 1e6),
    leave=st.floats(0, 1),
    allowed_tests=st.sampled_from(["skin", "blood", "skin blood"]),
    max_interval=st.none() | st.integers(1, 100),
)


def test_groups_read_back_identically(saved):
    @settings(derandomize=True, database=None, deadline=None, max_examples=60)
    @given(st.lists(GROUPS, min_size=1, max_size=4, unique_by=lambda group: group.name))
    @example([Group(name, 0, 1.234) for name in AWKWARD])
    def check(groups):
        for decimal in (None, "comma"):
            assert read_groups(saved(groups_csv(groups)), decimal=decimal).groups == tuple(groups)

    check()


def test_formulas_stay_text():
    assert [spreadsheet_text(text) for text in ("=1+1", " @a", "-2", "a=b")] == [
        "'=1+1",
        "' @a",
        "'-2",
        "a=b",
    ]
    assert "\n'=1+1,5," in groups_csv([Group("=1+1", 5, 30)])


def test_the_template_reads_back(tmp_path):
    write_template(tmp_path / "groups.csv")
    table = read_groups(tmp_path / "groups.csv")
    assert table.groups[0] == Group("nurses", 120, 42, leave=0.18)
    assert len(table.groups) == 3


def test_the_template_never_overwrites(saved, refusal):
    path = saved("mine")
    assert "exists already" in refusal(write_template, path)
    assert path.read_text() == "mine"
    assert "cannot be written" in refusal(write_template, path / "groups.csv")
    assert "must end in .csv" in refusal(write_template, path.with_suffix(".xlsx"))


@pytest.mark.parametrize("key", ["facility.file", "history.file"])
def test_a_template_under_a_tilde_goes_to_the_home_folder(command, tmp_path, monkeypatch, key):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert command("task=template", f"{key}=~/new.csv").status == 0
    assert (tmp_path / "home" / "new.csv").is_file()
    assert not (tmp_path / "~").exists()


def test_the_template_and_the_options_describe_every_input(tmp_path):
    write_template(tmp_path / "groups.csv")
    text = (tmp_path / "groups.csv").read_text()
    assert all(description.meaning.replace(",", "") in text for description in COLUMNS.values())
    from_other_sections = ("named_tests", "currency")
    for kind in (FacilityOptions, HistoryOptions):
        assert list(descriptions(kind)) == [
            spec.name for spec in fields(kind) if spec.name not in from_other_sections
        ]
