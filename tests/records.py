"""Invents people and their single tests, whose counts are known."""

import random
from datetime import date, timedelta

HEADER = "Employee ID,Last Name,Test Date,Test Name,Result,Reason,Group"
_WORDS = {
    ("skin", True): ["12 mm", "10", "Positive", "pos (15mm)"],
    ("skin", False): ["0 mm", "4", "neg", "<5 mm"],
    ("blood", True): ["POS", "reactive", "Positive"],
    ("blood", False): ["NEG", "non-reactive", "Negative"],
}
_NAMES = {"skin": ["TST", "PPD"], "blood": ["QFT-Plus", "T-SPOT"]}
_REASONS = {"hire": "New hire", "routine": "Annual", "exposure": "Post-exposure"}


def _episode(row, position, rng):
    """Returns the tests of a row's person at that position, as (test, result), and whether a positive stands."""
    is_positive = position < row.positive
    tests = []
    if rng.random() < 0.1:
        tests.append(rng.choice([("skin", "not read"), ("blood", "borderline")]))
    if is_positive and row.reason == "exposure" and rng.random() < 0.5:
        tests.append((rng.choice(["skin", "blood"]), "negative"))
    result = rng.choice(_WORDS[row.test, is_positive])
    if row.test == "skin" and is_positive == (row.reason == "exposure") and rng.random() < 0.3:
        result = "7 mm"
    tests.append((row.test, result))
    if position < row.retested:
        tests.append(("blood", rng.choice(_WORDS["blood", position < row.confirmed])))
    elif not is_positive and row.reason == "hire":
        second_is_positive = rng.random() < 0.05
        tests.append((row.test, rng.choice(_WORDS[row.test, second_is_positive])))
        return tests, second_is_positive
    return tests, is_positive and not row.confirmed <= position < row.retested


def lines_of(history, seed=0):
    """Returns records that add up to the log. People come back until a positive stands, and some even after."""
    rng = random.Random(seed)
    months = {"hire": 1, "exposure": 5, "routine": 9}
    testable = {}
    lines = []
    people = 0
    for row in sorted(history.rows, key=lambda row: (row.year, months[row.reason])):
        last_seen = testable.setdefault(row.group, {})
        free = [person for person, seen in last_seen.items() if seen != (row.year, row.reason)]
        for position in range(row.tested):
            people += 1
            person = free.pop() if free and row.reason != "hire" else f"Q{700000 + people}"
            tests, stands = _episode(row, position, rng)
            day = date(row.year, months[row.reason], rng.randint(1, 20))
            for k, (test, result) in enumerate(tests):
                reason = _REASONS[row.reason] if k == 0 else rng.choice(["Repeat", "", _REASONS[row.reason]])
                cells = [day + timedelta(14 * k), rng.choice(_NAMES[test]), result, reason, row.group]
                lines += [",".join(map(str, [person, "Zyxwell", *cells]))] * rng.choice([1] * 19 + [2])
            last_seen[person] = row.year, row.reason
            if stands:
                del last_seen[person]
                lines.append(f"{person},Zyxwell,{day + timedelta(400)},TST,20 mm,Annual,{row.group}")
    rng.shuffle(lines)
    return lines
