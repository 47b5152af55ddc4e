"""Which files a command line takes to the volume, and that its settings then find them there."""

import shutil

import pytest
from cluster.harness import SMALL
from run_files import prepare

from tbdist.errors import InputError


@pytest.fixture
def laptop(tmp_path, monkeypatch, command):
    """It comes after `command`, which chooses a working folder too."""
    folder = tmp_path / "home" / "work"
    (folder / "data").mkdir(parents=True)
    for name in ("data/a.csv", "b, c.csv", "../up.csv", "unnamed.csv"):
        shutil.copy(SMALL, folder / name)
    (folder.parent / "mine.yaml").write_text("defaults: [config, _self_]\nfacility: {file: ../up.csv}\n")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("HOME", str(folder.parent))
    return folder


@pytest.mark.parametrize(
    ("arguments", "names"),
    [
        (["facility.file=b, c.csv"], ["b, c.csv"]),
        (["facility.file=./data/a.csv"], ["a.csv"]),
        (["facility.file=data/../../up.csv"], ["up.csv"]),
        (["-m", "facility.file=data/a.csv,~/up.csv"], ["a.csv", "up.csv"]),
        (["--config-dir", "..", "--config-name", "mine"], ["mine.yaml", "up.csv"]),
        (["--config-dir=..", "-cn", "mine", "facility.file=data/a.csv"], ["mine.yaml", "a.csv"]),
    ],
)
def test_the_run_finds_its_files_on_the_volume(laptop, tmp_path, monkeypatch, command, arguments, names):
    run = prepare(arguments, [])
    assert [path.rpartition("/")[2] for path in run.files] == names
    volume = tmp_path / "volume"
    for path, content in run.files.items():
        (volume / path).parent.mkdir(parents=True, exist_ok=True)
        (volume / path).write_bytes(content)
    shutil.rmtree(laptop.parent)
    monkeypatch.chdir(volume)
    ran = command("task=solve", "clinic=fixed", "engine=serial", *run.settings)
    assert ran.status == 0, ran.err
    assert (volume / run.results / "summary.json").exists()


def test_a_run_resumes_the_same_command_or_the_same_folder(laptop):
    def name(*arguments):
        return prepare(arguments, []).name

    before = name("facility.file=data/a.csv")
    assert name("facility.file=data/a.csv") == before
    assert name("facility.file=data/a.csv", "cost.cu=1") != before
    (laptop / "data" / "a.csv").write_text("changed")
    assert name("facility.file=data/a.csv") != before
    assert name("hydra.run.dir=out") == name("-m", "cost.cu=1,2", f"hydra.sweep.dir={laptop}/out")
    assert prepare(["hydra.run.dir=~/out"], []).destination == laptop.parent / "out"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["history.file=data"], "history.file is 'data', but that file cannot be read"),
        (["--config-dir=.", "--config-name=none"], "--config-name is './none.yaml'"),
        (["hydra.run.dir=a", "hydra.sweep.dir=b"], "must name one folder"),
        (["hydra.run.dir=outputs/${now:%Y}"], "must name one folder, without"),
        (["facility.file='a"], "cannot be read: write KEY=VALUE"),
    ],
)
def test_what_cannot_be_taken_to_the_volume_is_named(laptop, arguments, message):
    with pytest.raises(InputError, match=message):
        prepare(arguments, [])
