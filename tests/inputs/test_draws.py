import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from tbdist.inputs.draws import read_draws


def columns(path):
    return {key: column.tolist() for key, column in read_draws(path).columns.items()}


def test_text_around_the_draws_is_left_out(saved):
    path = saved(
        "```\ndraw,cost.cb,Groups.ICU.Base Risk,Remarks\n1,40,1%,checked\n2,60,0.03,\nMean,50,0.02,\n```\n"
    )
    assert columns(path) == {"cost.cb": [40, 60], "groups.ICU.base_risk": [0.01, 0.03]}
    assert len(read_draws(path).notes) == 3


def test_a_workbook_with_percentages_and_a_sheet_of_notes(workbook, refusal):
    draws = [["infection.beta"], [0.005], [0.25]]
    path = workbook({"Read me": [["Made in 2025"]], "Draws": draws}, formats={"A2": "0.0%"})
    assert columns(path) == {"infection.beta": [0.005, 0.25]}
    assert "Keep only one in the file" in refusal(read_draws, workbook({"A": draws, "B": draws}))


def as_parquet(path):
    pq.write_table(pyarrow.csv.read_csv(path), path.with_suffix(".parquet"))
    return path.with_suffix(".parquet")


@pytest.mark.parametrize("convert", [str, as_parquet])
@pytest.mark.parametrize("header", ["p1,p2", "theta.1,theta.2", "cost.cb,p2"])
def test_headings_that_are_no_keys_are_told_what_they_must_be(saved, refusal, convert, header):
    message = refusal(read_draws, convert(saved(f"{header}\n1,2\n3,4\n")))
    assert "must be an input's key, such as cost.cb" in message


@pytest.mark.parametrize("convert", [str, as_parquet])
@pytest.mark.parametrize("heading", ["lp__", "accept_stat__", "deviance", "log_lik"])
def test_a_samplers_own_column_is_skipped_with_a_note(saved, convert, heading):
    path = convert(saved(f"{heading},cost.cb\n-7.5,40\n-8,60\n"))
    assert columns(path) == {"cost.cb": [40, 60]}
    (note,) = read_draws(path).notes
    assert f"'{heading}'" in note
