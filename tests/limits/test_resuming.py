import pytest
from samples import SERIAL_SMALL

from tbdist.errors import ClusterError
from tbdist.solver.colgen import pool


@pytest.mark.parametrize(
    "work",
    [("task=solve", "limits.undetected=0.18", "limits.budget=5000"), ("task=frontier", "frontier.points=4")],
)
def test_an_interrupted_run_goes_on_where_it_was_and_ends_alike(work, command, monkeypatch):
    in_full, calls, most = pool.column_in_full, [], [float("inf")]

    def counted(*arguments):
        if len(calls) >= most[0]:
            raise ClusterError("The workers are lost.")
        calls.append(1)
        return in_full(*arguments)

    def ran(folder, allowed=float("inf")):
        calls.clear()
        most[0] = allowed
        return command(*SERIAL_SMALL, *work, f"hydra.run.dir={folder}"), len(calls)

    monkeypatch.setattr(pool, "column_in_full", counted)
    whole, needed = ran("whole")
    assert ran("twice", needed - 1)[0].status != 0
    resumed, repeated = ran("twice")
    assert (resumed.status, repeated) == (0, 1)
    assert "already finished" in resumed.out
    assert "already finished" not in whole.out
    for key in ("objective", "frontier", "limits", "gap", "rounds"):
        assert resumed.summary.get(key) == whole.summary.get(key)
    assert not (resumed.folder / ".checkpoint").exists()
