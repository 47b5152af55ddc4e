"""The sensitivity report."""

from collections.abc import Sequence

from tbdist.inputs.origins import Input
from tbdist.reports.former.analysts import add_for_analysts
from tbdist.reports.former.closing import add_context, add_inputs, add_model_limits, subtitle
from tbdist.reports.former.increments import add_missed_increments
from tbdist.reports.former.meanings import in_sentence, meaning
from tbdist.reports.former.page import Page
from tbdist.reports.former.table import Column, Shown
from tbdist.reports.former.words import limit_label, listed, money, number, schedule_words
from tbdist.tasks.sensitivity.ranges import FROM_FILE
from tbdist.tasks.sensitivity.report import plots, words
from tbdist.tasks.sensitivity.report.one_way import add_break_evens, add_maps, add_one_way
from tbdist.tasks.sensitivity.result import Sensitivity


def _add_saving(page: Page, found: Sensitivity) -> None:
    page.heading("All inputs at once")
    page.text(
        f"The inputs take {len(found.draws.current):,} draws.",
        "A policy that is held fixed is chosen once, as a hospital must.",
        "One that is re-optimised is chosen anew in each draw, as if the inputs were known.",
    )
    rows = [
        {"policy": name, **found.saving(policy)._asdict()}
        for policy, name in words.solved_policies(found).items()
    ]
    headers = {"mean": "Mean saving per year", "low": "2.5th percentile", "high": "97.5th percentile"}
    page.table("saving", [Column("policy", "Policy"), *(Column(*h, money) for h in headers.items())], rows)
    page.figures(plots.savings(found))


def _add_limit_risks(page: Page, found: Sensitivity) -> None:
    page.subheading("How often would a fixed plan break a limit?")
    page.text(
        "The share of draws in which each policy, held fixed, passes a limit.",
        "A limit that is stated by today's policy moves with it from draw to draw.",
    )
    rows = [
        {"policy": words.policy_label(risk.policy), "chance_broken": risk.chance_broken, **risk.by_limit}
        for risk in found.limit_risks
    ]
    columns = [Column("policy", "Policy"), Column("chance_broken", "Any limit", words.share)]
    columns += [
        Column(name, limit_label(name, found.facility), words.share) for name in found.limit_risks[0].by_limit
    ]
    page.table("limit_risks", columns, rows)


def _regret_words(regret: float | None) -> str:
    return "unknown, since they keep the limits in no draw" if regret is None else money(regret)


def _add_advice(page: Page, found: Sensitivity) -> None:
    page.subheading("How sure is each group's schedule?")
    changed = [name for a in found.advice if a.best_on_average != a.recommended for name in a.groups]
    is_coupled = found.advice[0].regret is None
    page.text(
        "Regret is the mean extra cost per year of schedules held fixed, over the best ones in each draw.",
        "Only the draws in which they keep the limits count." * bool(found.limit_risks),
        f"That of the recommended schedules is {_regret_words(found.regret)}.",
        f"Those that are best on average differ in {listed(changed)}, and their regret is "
        f"{_regret_words(found.average_regret)}."
        if changed
        else "They are also the best on average.",
        "Limits or contact tie the groups together, so a group has no regret of its own." * is_coupled,
    )
    rows = [
        vars(entry)
        | {
            "groups": ", ".join(entry.groups),
            "recommended": schedule_words(entry.recommended),
            "best_on_average": schedule_words(entry.best_on_average),
        }
        for entry in found.advice
    ]
    columns = [
        Column("groups", "Group"),
        Column("recommended", "Recommended"),
        Column("chance_best", "Best in", words.share),
        Column("regret", "Regret", money),
        Column("best_on_average", "Best on average"),
        Column("average_chance_best", "Best in", words.share),
        Column("average_regret", "Regret", money),
    ]
    page.table("advice", [c for c in columns if not (is_coupled and c.key.endswith("regret"))], rows)


def _add_acceptability(page: Page, found: Sensitivity) -> None:
    curves = found.acceptability
    page.subheading(f"By the worth of one {words.health_unit(found)}")
    page.text(
        "Here every policy is held fixed and its cost puts no price on health: the worth on the axis does that,",
        "the same in every group. Identical policies appear once.",
        "The limits play no part here." * bool(found.limit_risks),
        "Where the groups differ in cu, the recommended schedules need not lead at any one value."
        * (len(set(map(found.facility.cu, found.facility.groups))) > 1),
    )
    page.figures(plots.acceptability(found), plots.plane(found))
    if curves.qalys_lost is None:
        caught = {name: float(found.measure(name, "found").mean()) for name in curves.policies}
        add_missed_increments(
            page, "increments", found.facility, curves.increments, caught, words.policy_label
        )
    else:
        rows = [
            {"policy": words.policy_label(s.name), "cost": s.cost, "qalys_lost": -s.effect, "icer": s.ratio}
            | {"status": s.status}
            for s in curves.increments
        ]
        columns = [Column("policy", "Policy"), Column("cost", "Mean cost per year, with staff time", money)]
        columns += [
            Column("qalys_lost", "Mean QALYs lost per year", number),
            Column("icer", "Extra cost per QALY", money),
        ]
        page.table("increments", [*columns, Column("status", "Standing")], rows)
    points = [
        {"value": value, "policy": name, "chance_best": curves.chances[v, k]}
        | {"is_best_on_average": bool(curves.best[v] == k), "perfect_information": curves.information[v]}
        for v, value in enumerate(curves.values)
        for k, name in enumerate(curves.policies)
    ]
    page.attach("acceptability", points)


def _add_information(page: Page, found: Sensitivity) -> None:
    page.heading("What to measure first")
    total = found.perfect_information
    page.text(
        f"Perfect information on all inputs would save {money(total)} a year, or",
        f"{money(total / (1 - found.facility.discount))} discounted over all years.",
        "No study of them is worth more.",
        "An input can move the saving a lot and yet be worth nothing to know, if it changes no schedule.",
    )
    if found.information:
        page.text(
            "The values of single inputs are estimated by regression, and need not add up to the total."
        )
        columns = [Column("meaning", "Input"), Column("value", "Worth per year", money)]
        columns.append(Column("standard_error", "Standard error", money))
        page.table(
            "information",
            columns,
            [row._asdict() | {"meaning": meaning(row.input)} for row in found.information],
            shown=8,
        )


def _add_sobol(page: Page, found: Sensitivity) -> None:
    page.subheading("Sobol indices")
    page.text(
        "The share of the saving's variance that each input explains alone, and with all its interactions.",
        "Intervals are 95%, by bootstrap.",
    )
    rows = []
    for index in sorted(found.sobol, key=lambda index: (index.policy, -index.total)):
        row = index._asdict() | {"schedules": "held fixed" if index.policy == "fixed" else "re-optimised"}
        row["meaning"] = meaning(index.input)
        for order in ("first", "total"):
            value, low, high = (getattr(index, order + end) for end in ("", "_low", "_high"))
            row[f"{order}_shown"] = Shown(f"{value:z.2f} ({low:z.2f} to {high:z.2f})", value)
        rows.append(row)
    columns = [Column("meaning", "Input"), Column("schedules", "Schedules")]
    columns += [Column("first_shown", "First order", str), Column("total_shown", "Total", str)]
    page.table("sobol", columns, rows, shown=len(rows) // 2)


def _add_ranges(page: Page, found: Sensitivity) -> None:
    page.heading("Ranges and distributions")
    is_from_file = any(entry.distribution == FROM_FILE for entry in found.inputs)
    page.text(
        "Every interval above is only as good as these. An input of all groups moves in all of them together.",
        *(
            f"The rank correlation of {in_sentence(a)} and {in_sentence(b)} is {rank:g}."
            for a, b, rank in found.correlations
        ),
        "Inputs from the file are drawn together, row by row." * is_from_file,
        f"{'Other inputs' if is_from_file or found.correlations else 'Inputs'} are drawn independently.",
        "Unless stated, the range of a normal, beta, gamma or lognormal, or of a file's draws, is the central 95%.",
    )
    rows = [
        {
            "input": entry.key,
            "meaning": f"{meaning(entry.key)} ({entry.key})",
            "low": words.amount(entry, entry.low),
            "high": words.amount(entry, entry.high),
            "base": None if entry.base is None else words.amount(entry, entry.base),
            "range": " to ".join(words.amount(entry, end) for end in (entry.low, entry.high)),
            "search": " to ".join(words.amount(entry, end) for end in entry.search),
            "distribution": entry.distribution or "not drawn",
            "origin": ": ".join(filter(None, (entry.origin, entry.reason))),
        }
        for entry in found.inputs
    ]
    columns = [
        Column("meaning", "Input"),
        *(Column(key, key.capitalize(), str) for key in ("base", "low", "high")),
    ]
    columns += [Column("search", "Searched"), Column("distribution", "Distribution")]
    page.table("uncertainty", [*columns, Column("origin", "Origin")], rows)


def sensitivity_page(found: Sensitivity, inputs: Sequence[Input], notes: Sequence[str]) -> Page:
    page = Page("How sure is the advice?", subtitle(found.facility))
    page.lead(*words.opening(found))
    page.warning(*words.warnings(found), *notes)
    page.text(words.recommendation(found))
    add_context(page, inputs, found.facility)
    page.text(
        "A saving counts tests, X-rays, staff time, any treatment, and health at its stated worth.",
        "Figures per year are long-run averages, with later years discounted.",
        words.accuracy_sentence(found),
    )
    page.attach("checks", [check._asdict() for check in found.checks])
    sections = [add_one_way, add_break_evens, add_maps, _add_saving, _add_advice, _add_acceptability]
    # A plan that is chosen ahead may break a limit, so there information has no price in money alone.
    sections += [_add_limit_risks if found.limit_risks else _add_information]
    for add in (*sections, *[_add_sobol] * bool(found.sobol), _add_ranges):
        add(page, found)
    add_for_analysts(page, found.facility, inputs, varies_inputs=True)
    add_inputs(page, inputs)
    add_model_limits(page, found.facility, varies_inputs=True)
    return page
