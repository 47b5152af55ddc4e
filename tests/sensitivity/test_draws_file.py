import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from samples import SERIAL_SMALL, SMALL

import tbdist
from tbdist import InputError, SensitivityOptions
from tbdist.inputs.draws import read_draws

TABLE = "draw,cost.cb,groups.ward.leave\n1,30.5,0.1\n2,45,0.2\n3,80,0.3\n"
QUICK = (
    "task=sensitivity",
    *SERIAL_SMALL,
    "sensitivity.steps=1",
    "sensitivity.maps=[]",
    "sensitivity.optimal=0",
)


def test_the_files_rows_are_the_draws_and_other_inputs_are_still_drawn(tmp_path):
    (file := tmp_path / "draws.csv").write_text(TABLE)
    options = SensitivityOptions(
        "none", {"cost.cs": {"low": 5, "high": 9}}, maps=(), optimal=0, draws_file=file
    )
    result = tbdist.sensitivity(SMALL, options)
    assert result.parameters["cost.cb"].tolist() == [30.5, 45, 80]
    assert result.parameters["groups.ward.leave"].tolist() == [0.1, 0.2, 0.3]
    assert len(set(result.parameters["cost.cs"])) == 3
    assert SensitivityOptions(draws=2, draws_file=file).draw_count == 2


def test_a_runs_own_draws_repeat_it_factors_and_all(command):
    ranges = (
        "sensitivity.preset=none",
        "sensitivity.inputs.cost.cx={low:0.9,high:1.1,relative:true}",
        "sensitivity.inputs.groups.all.wage={low:0.99,high:1.01,relative:true}",
    )
    first = command(*QUICK, *ranges, "sensitivity.draws=6")
    again = command(*QUICK, ranges[0], f"sensitivity.draws_file='{first.folder / 'draws.parquet'}'")
    before, after = (pq.read_table(ran.folder / "outcomes.parquet")["cost_fixed"] for ran in (first, again))
    assert after.to_pylist() == pytest.approx(before.to_pylist())


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + TABLE.replace(",", ";").replace("0.", "0,").replace("\n", "\r\n"),
        '"","Cost.CB","groups.ward.leave"\n"1",30.5,10%\n"2",4.5e1,20%\n"3",$80,30%\n\n',
    ],
)
def test_a_file_as_excel_or_r_saves_it_reads_like_a_clean_one(tmp_path, text):
    (file := tmp_path / "draws.csv").write_text(text)
    columns = {key: column.tolist() for key, column in read_draws(file).columns.items()}
    assert columns == {"cost.cb": [30.5, 45, 80], "groups.ward.leave": [0.1, 0.2, 0.3]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("45", ""), "row 3, column cost.cb"),
        (TABLE.replace("0.3", "1.3"), "column groups.ward.leave, reaches 1.3"),
        (TABLE.replace("ward", "wards"), "Did you mean groups.ward.leave?"),
        (TABLE.replace("cost.cb", "cb"), "column cb, is no numeric input"),
        ("cost.cb\n4\n", "has 1 draws"),
    ],
)
def test_a_bad_table_is_refused(command, tmp_path, text, message):
    (tmp_path / "draws.csv").write_text(text)
    ran = command(*QUICK, "sensitivity.draws_file=draws.csv")
    assert (ran.status, message in ran.err) == (2, True)


def test_a_null_in_parquet_and_sobol_indices_of_joint_draws_are_refused(tmp_path):
    pq.write_table(pa.table({"cost.cb": [1.0, None]}), file := tmp_path / "draws.parquet")
    with pytest.raises(InputError, match="draw 2 is nan"):
        read_draws(file)
    with pytest.raises(InputError, match="independent"):
        SensitivityOptions(sobol=8, draws_file=file)


@pytest.mark.parametrize(("draws", "count"), [(None, 300), (256, 256), (255, 255), (512, 300)])
def test_a_file_gives_all_its_draws_unless_fewer_are_asked_for(tmp_path, draws, count):
    (file := tmp_path / "draws.csv").write_text("cost.cb\n" + "40\n50\n" * 150)
    assert SensitivityOptions(draws=draws, draws_file=file).draw_count == count


def test_the_usual_number_of_draws_holds_for_a_longer_file_once_it_is_typed(command, tmp_path):
    (tmp_path / "draws.csv").write_text("cost.cb\n" + "40\n50\n" * 150)
    ran = command(
        *QUICK, "sensitivity.preset=none", "sensitivity.draws_file=draws.csv", "sensitivity.draws=256"
    )
    assert pq.read_table(ran.folder / "draws.parquet").num_rows == 256
    assert "has 300 draws, and the first 256 were used" in " ".join(ran.out.split())
