"""Fits published counts of tests, for the page on the fit."""

from collections.abc import Mapping
from dataclasses import replace

import tbdist
from docs.rendering import render

PUBLISHED = {
    "Slater 2013, Stanford": ("blood", 8227, 361, 261, 92),
    "Dorman 2014, QuantiFERON": ("blood", 2263, 138, 106, 25),
    "Dorman 2014, T-SPOT": ("blood", 2137, 177, 118, 27),
    "Dorman 2014": ("skin", 2293, 21, 0, 0),
    "Grady Hospital, 1992": ("skin", 3579, 118, 0, 0),
    "Grady Hospital, 1994": ("skin", 5153, 23, 0, 0),
}
"""The test, and how many were tested, positive, retested and positive again."""


def fitted(rounds: Mapping[int, tuple[str, int, int, int, int]]) -> tbdist.Fit:
    """Fits one group like the clinical preset's first, with a yearly round for each of `rounds`, which go by year."""
    rows = [tbdist.LogRow("staff", year, "routine", *counts) for year, counts in rounds.items()]
    preset = tbdist.preset("clinical")
    test = rows[0].test
    group = replace(preset.groups[0], name="staff", headcount=rows[0].tested, arrivals=None)
    return tbdist.fit(
        replace(preset, groups=[group]), tbdist.History(tuple(rows)), current=tbdist.Schedule(test, test)
    )


def page() -> str:
    fits = {name: fitted({2000: counts}) for name, counts in PUBLISHED.items()}
    inputs = {name: {entry.key: entry for entry in fit.inputs} for name, fit in fits.items()}
    grady = fitted({year: PUBLISHED[f"Grady Hospital, {year}"] for year in (1992, 1994)})
    return render("counts.md", published=PUBLISHED, fits=fits, inputs=inputs, grady=grady)
