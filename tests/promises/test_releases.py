"""Programs written against a release keep working, and what it stored opens."""

import json
from dataclasses import asdict
from pathlib import Path

import pytest
from promises import surface

import tbdist

DATA = Path(__file__).parents[1] / "data"
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted((DATA / "releases").glob("*.json"))}
STORED = sorted(path.parent for path in DATA.glob("format_*/*/summary.json"))
NOW_UNSET = {"SensitivityOptions": ["draws has another default"], "sensitivity.draws": None}
"""It was 256, which could not be told from a typed 256. Left out, it gives the same draws as in each release."""


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]


@pytest.fixture
def output_of(command):
    """Runs the command in this process, and returns what it printed."""

    def output(*arguments):
        ran = command(*arguments)
        assert ran.status == 0, ran.err
        return ran.out

    return output


def broken_calls(old, new):
    """Why a call that suited the old parameters might not suit the new."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        new_place, new_kind, new_default = by_name.pop(name, (None, None, None))
        if new_kind != kind or (kind != "KEYWORD_ONLY" and new_place != place):
            yield f"{name} is gone or has moved"
        elif default is not None and new_default != default:
            yield f"{name} has another default"
    yield from (
        f"{name} is new, with no default" for name, (*_, default) in by_name.items() if default is None
    )


def broken_members(old, new):
    for name, parameters in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif parameters is not None:
            yield from (f"{name}: {fault}" for fault in broken_calls(parameters, new[name] or []))


@pytest.mark.parametrize(
    "new",
    [
        [["b", "POSITIONAL_OR_KEYWORD", "1"], ["a", "POSITIONAL_OR_KEYWORD", None]],
        [["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "2"]],
        [["a", "POSITIONAL_OR_KEYWORD", None], ["b", "KEYWORD_ONLY", "1"]],
        [
            ["a", "POSITIONAL_OR_KEYWORD", None],
            ["b", "POSITIONAL_OR_KEYWORD", "1"],
            ["c", "KEYWORD_ONLY", None],
        ],
    ],
)
def test_a_changed_signature_is_noticed(new):
    assert list(
        broken_calls([["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]], new)
    )


def test_exported_names_take_the_same_calls(release):
    now = surface.exported()
    for name, old in release["exported"].items():
        assert list(broken_calls(old["parameters"], now[name]["parameters"])) == NOW_UNSET.get(name, []), name
        assert list(broken_members(old.get("members", {}), now[name].get("members"))) == [], name
        assert set(old.get("bases", ())) <= set(now[name].get("bases", ())), name


def test_unset_draws_are_as_many_as_in_each_release():
    options = tbdist.SensitivityOptions()
    assert (options.draws, options.draw_count) == (256, 256)


def test_results_keep_their_attributes():
    now = surface.returned()
    for commit, release in RELEASES.items():
        for name, old in release["returned"].items():
            assert list(broken_members(old, now[name])) == [], (commit, name)


def test_settings_keep_their_keys_and_defaults(output_of):
    now = surface.settings(output_of)
    flags = set(surface.node_flags())
    for commit, release in RELEASES.items():
        for choice, old in release["settings"].items():
            expected = {key: NOW_UNSET.get(key, value) for key, value in old.items()}
            assert {key: now[choice].get(key, "gone") for key in old} == expected, (commit, choice)
        assert set(release["node_flags"]) <= flags


@pytest.mark.parametrize("run", surface.RUNS)
def test_files_keep_their_keys_and_columns(run, output_of):
    now = surface.files(run, output_of)
    for commit, release in RELEASES.items():
        lost = {
            name: set(old) - set(now[name]) if name in now else "all"
            for name, old in release["files"].get(run, {}).items()
        }
        assert {name: keys for name, keys in lost.items() if keys} == {}, commit


def holds(now, stored):
    """Whether all that was stored is there, whatever has been added."""
    if isinstance(stored, dict):
        return all(key == "kind" or holds(now[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(now) == len(stored) and all(map(holds, now, stored))
    return now == stored


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
def test_a_stored_run_opens_whole(folder):
    loaded, stored = tbdist.load_run(folder), json.loads((folder / "summary.json").read_text())
    for key in ("status", "objective", "lower_bound", "upper_bound", "certified"):
        assert getattr(loaded, key) == stored[key]
    assert holds(asdict(loaded.facility), stored["facility"])
    assert holds({name: asdict(limit) for name, limit in loaded.limits.items()}, stored["limits"])
    assert holds([step._asdict() for step in loaded.history], stored["history"])
    assert (loaded.mixed_groups, loaded.unmixed is None) == (
        stored["mixed_groups"],
        stored["unmixed"] is None,
    )
    cost = tbdist.evaluate(loaded.facility, loaded.policy).discounted_cost
    assert cost == pytest.approx(loaded.objective, rel=1e-4)
