from dataclasses import replace

import numpy as np
import pytest
from samples import PAPER, SMALL, only, with_groups

import tbdist
from tbdist import Costs, Schedule, SensitivityOptions, SolverOptions, Threshold
from tbdist.evaluation import pricer
from tbdist.tasks.sensitivity.files import SCHEMAS

INPUTS = {
    "cost.cb": {"distribution": "gamma", "mean": 45, "sd": 12, "search": [5, 300]},
    "cost.cu": {"distribution": "lognormal", "low": 0.2, "high": 8, "relative": True},
    # Nobody progresses, so an active case's cost has no effect.
    "disease.active_cost": {"low": 0, "high": 50_000},
}
NARROW = {"cost.cb": {"low": 40, "high": 50}}


def analysed(facility=SMALL, inputs=INPUTS, *, draws=8, maps=(), sobol=0, **arguments):
    options = SensitivityOptions("none", inputs, draws, maps=maps, map_points=3, sobol=sobol, checks=1)
    return tbdist.sensitivity(facility, options, **arguments)


def changed(facility, values):
    """Written apart from the product's own way to set an input."""
    groups = [replace(group, cu=group.cu * values.get("cost.cu", 1)) for group in facility.groups]
    infection = replace(facility.infection, beta=values.get("infection.beta", facility.infection.beta))
    return replace(facility, groups=groups, infection=infection, cost=Costs(cb=values.get("cost.cb", 45)))


def at_draw(result, k):
    return changed(result.facility, {key: values[k] for key, values in result.parameters.items()})


def assert_break_evens_hold(result, **arguments):
    for entry in result.break_evens:
        assert entry.is_confirmed
        assert abs(entry.changed_at / entry.holds_at - 1) < 0.005
        step = entry.value * (0.001 if entry.is_rise else -0.001)
        held, changed_just_after, after = (
            tbdist.best_schedule(changed(result.facility, {entry.input.key: value}), **arguments).policy[
                entry.groups[0]
            ]
            for value in (entry.value - step, entry.value + step, entry.changed_at)
        )
        assert (held, after) == (entry.before, entry.after)
        assert held != changed_just_after


@pytest.fixture(scope="module")
def result():
    return analysed(draws=32, maps=[("cost.cb", "cost.cu")], sobol=8)


def test_a_fresh_solve_gives_other_advice_either_side_of_each_break_even_value(result):
    assert {entry.input.key for entry in result.break_evens} == {"cost.cb", "cost.cu"}
    assert {entry.is_rise for entry in result.break_evens} == {True, False}
    assert any(entry.changes_hire_test for entry in result.break_evens)
    assert_break_evens_hold(result)


def test_break_even_values_and_draws_hold_where_the_grid_is_an_estimate():
    inputs = {"infection.beta": {"low": 0.1, "high": 0.2}, "cost.cb": {"low": 45, "high": 50}}
    estimated = analysed(only(PAPER, "physician_risk3"), inputs)
    assert estimated.break_evens
    assert_break_evens_hold(estimated)
    assert all(c.certified and c.same_advice and 0 < c.schedule_error < 2e-4 for c in estimated.checks)
    exact = tbdist.solve(at_draw(estimated, 5)).objective * (1 - PAPER.discount)
    assert estimated.draws.optimal[5] == pytest.approx(exact, rel=2e-3)


def test_a_whole_number_breaks_even_at_the_first_that_changes_the_advice():
    facility = replace(with_groups(only(SMALL, "clerks"), cu=2600), discount=0.5)
    analysis = analysed(facility, {"groups.clerks.headcount": {"low": 0, "high": 8}})
    (entry,) = analysis.break_evens
    assert abs(entry.value - entry.holds_at) == 1
    for headcount, schedule in ((entry.holds_at, entry.before), (entry.value, entry.after)):
        assert tbdist.best_schedule(with_groups(facility, headcount=headcount)).policy["clerks"] == schedule
    assert entry.before != entry.after
    assert analysis.tables()["break_evens"].schema == SCHEMAS["break_evens"]


def test_an_input_without_effect_shows_none(result):
    key = "disease.active_cost"
    assert (result.one_way[-1].input.key, result.one_way[-1].swing) == (key, 0)
    assert {row.input: row.value for row in result.information}[key] == 0
    assert [index[2:] for index in result.sobol if index.input == key] == [(0,) * 6] * 2
    assert result.information[0].value > 0
    assert max(index.total for index in result.sobol) > 0.1


def test_each_draw_matches_fresh_solves(result):
    for k in (0, 7, 31):
        facility, draws = at_draw(result, k), result.draws
        best, fixed = tbdist.best_schedule(facility), tbdist.evaluate(facility, result.recommended)
        assert draws.schedules[k] == tuple(best.policy.values())
        assert draws.reoptimised[k] == pytest.approx(best.cost_per_year)
        assert draws.fixed[k] == pytest.approx(fixed.cost_per_year)
        assert draws.missed_fixed[k] == pytest.approx(fixed.per_year.missed)
        assert draws.optimal[k] == pytest.approx(
            tbdist.solve(facility).objective * (1 - SMALL.discount), rel=1e-3
        )


def test_chances_and_regrets_agree_with_the_draws(result):
    for g, advice in enumerate(result.advice):
        assert advice.chance_best == np.mean(
            [best[g] == advice.recommended for best in result.draws.schedules]
        )
    regret = (result.draws.fixed - result.draws.reoptimised).mean()
    assert sum(advice.regret for advice in result.advice) == pytest.approx(regret)
    on_average = {advice.groups[0]: advice.best_on_average for advice in result.advice}
    costs = [tbdist.evaluate(at_draw(result, k), on_average).cost_per_year for k in range(32)]
    assert result.perfect_information == pytest.approx(np.mean(costs - result.draws.reoptimised))
    assert 0 < result.perfect_information <= regret * (1 + 1e-12)


def test_every_table_has_its_declared_schema(result):
    tables = result.tables()
    assert set(tables) == {*SCHEMAS, "draws"} - {"limit_risks"}
    assert all(tables[name].schema.equals(SCHEMAS[name]) for name in tables if name != "draws")


def test_acceptability_leaves_cu_out(result):
    curves = result.acceptability
    free = tbdist.evaluate(with_groups(at_draw(result, 3), cu=0), result.recommended)
    assert curves.cost[3, curves.policies.index("schedule")] == pytest.approx(free.cost_per_year)
    assert curves.chances.sum(axis=1) == pytest.approx(1)
    assert curves.best[0] == curves.cost.mean(axis=0).argmin() != curves.best[-1]


def test_each_cell_of_a_map_has_the_advice_of_a_fresh_solve(result):
    (two_way,) = result.maps
    cells = [{"cost.cb": cb, "cost.cu": cu} for cb in two_way.values[0] for cu in two_way.values[1]]
    fresh = [tuple(tbdist.best_schedule(changed(SMALL, cell)).policy.values()) for cell in cells]
    assert list(two_way.outcomes.schedules) == fresh
    assert len(set(fresh)) > 1


@pytest.mark.parametrize("entry", [{"distribution": "gamma", "sd": 0}, {"range": [5, 300]}])
def test_without_doubt_information_is_worth_nothing(entry):
    certain = analysed(inputs={"cost.cb": entry})
    assert certain.perfect_information == 0
    assert certain.saving("fixed") == pytest.approx([certain.base.saving("fixed").item()] * 3)


def test_rules_and_shared_schedules_bind_in_every_draw():
    clerks, ward = SMALL.groups
    facility = replace(SMALL, groups=[replace(clerks, allowed_tests="blood"), replace(ward, max_interval=3)])
    bound = analysed(facility, shared="all")
    for first, second in bound.draws.schedules:
        assert first == second
        assert (first.hire_test, first.staff_test, first.every <= 3) == ("blood", "blood", True)
    assert "hire_only" not in bound.acceptability.policies
    assert bound.break_evens
    assert_break_evens_hold(bound, shared="all")


def test_the_users_own_policies_are_evaluated():
    current, own = Schedule("skin", "blood", 15), Threshold("blood", skin_from=0.2)
    compared = analysed(inputs=NARROW, current=current, policies={"own": own})
    facility, curves = at_draw(compared, 2), compared.acceptability
    assert compared.draws.current[2] == pytest.approx(tbdist.evaluate(facility, current).cost_per_year)
    missed = curves.missed[2, curves.policies.index("policies.own")]
    assert missed == pytest.approx(tbdist.evaluate(facility, own).per_year.missed)


def test_a_wrong_fast_path_fails_its_check(monkeypatch, result):
    screen = pricer.schedules_on_grid
    monkeypatch.setattr(pricer, "schedules_on_grid", lambda *arguments: 1.01 * screen(*arguments))
    assert (result.status, analysed(inputs=NARROW).status) == ("optimal", "inaccurate")


def test_a_check_that_stops_short_says_so():
    assert analysed(only(PAPER, "other_bcg"), solver=SolverOptions(time_limit=0)).status == "time_limit"
