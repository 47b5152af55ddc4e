"""The model by brute force, written from its definition and sharing no code with the solver.

Every person's every path through a year is enumerated, and people are added one at a time.
"""

import itertools
import math
from functools import cache

import numpy as np
from scipy.optimize import linprog

HIRE_TESTS, STAFF_TESTS = ("skin", "blood"), ("none", "skin", "blood")
MEASURES = (
    "cost",
    "undetected",
    "budget",
    "clinic_hours",
    "active_cases",
    "treatments",
    "exposure_tests",
    "qalys_lost",
    # When the cases fall: this year, next year, and in every year from now on, fading by `survival`.
    "cases_now",
    "cases_next",
    "cases_onward",
)
IN_TALLY = {name: name for name in MEASURES[3:8]} | {"undetected": "missed", "budget": "cash"}
"""The product's names for the measures."""
HEALTHY, NEW, OLD = "healthy", "new", "old"


def offered(facility):
    return list(dict.fromkeys([*HIRE_TESTS, *facility.tests]))


def trait(facility, group, test, name):
    """One of a test's settings in a group, as the definition of named tests gives it."""
    stated = facility.tests.get(test)
    like = stated.like if stated and stated.like else test
    for value in (dict(group.test_errors).get(f"{test}_{name}"), getattr(stated, name, None)):
        if value is not None:
            return value
    confirm = getattr(facility.confirm, like)
    return {
        "like": like,
        "price": facility.cost.cs if like == "skin" else facility.cost.cb,
        "minutes": getattr(facility.clinic, f"{like}_minutes"),
        "fp": getattr(group, f"{like}_fp"),
        "fn": getattr(group, f"{like}_fn"),
        "two_step": like == "skin",
        "confirm": test if confirm == like else confirm,
        "inconclusive": 0.0,
    }[name]


def _paths(facility, group, test, steps, infected, comes=1.0):
    """Each way that one screening can go: (chance, tests taken, positive)."""

    def positive(name):
        return 1 - trait(facility, group, name, "fn") if infected else trait(facility, group, name, "fp")

    if test == "none":
        return [(1.0, (), False)]
    paths, second = (
        [((1 - positive(test)) ** steps, (test,) * steps, False)],
        trait(facility, group, test, "confirm"),
    )
    for step in range(steps):
        chance, taken = (1 - positive(test)) ** step * positive(test), (test,) * (step + 1)
        if second == "none":
            paths.append((chance, taken, True))
        else:
            repeats = second == test and not infected and facility.confirm.false_repeat is not None
            again = facility.confirm.false_repeat if repeats else positive(second)
            paths.append((chance * again, (*taken, second), True))
            paths.append((chance * (1 - again), (*taken, second), False))
    return [(1 - comes, (), False), *((comes * chance, *rest) for chance, *rest in paths)]


def _lives(facility, group, test, status, is_hire):
    """Each way that a year on staff can go: (chance, the exposure's screening, the other screening)."""
    infected = status != HEALTHY
    if is_hire:
        paths = _paths(
            facility,
            group,
            test,
            2 if test != "none" and trait(facility, group, test, "two_step") else 1,
            infected,
        )
        return [(chance, ((), False), own) for chance, *own in paths]
    exposed, lives = group.traced if status == NEW else group.exposure_rate, []
    for chance, *exposure in _paths(facility, group, facility.exposure.test, 1, infected, exposed):
        due = "none" if infected and exposure[1] else test
        for then, *routine in _paths(facility, group, due, 1, infected, group.attendance):
            lives.append((chance * then, exposure, routine))
    return lives


def survival(facility, group):
    """The chance that someone at risk of `progression` still is a year later."""
    if facility.disease.years_left is None:
        return (1 - group.leave) * facility.infection.persistent
    return 1 - min(1 / facility.disease.years_left, group.leave)


def _cases(disease, status, arrives, found_early, found):
    protected = disease.uptake * disease.completion * disease.efficacy
    now = (status == NEW) * disease.first_year * (1 - protected * found_early)
    following = (status == NEW) * disease.second_year * (1 - protected * found)
    if disease.years_left is not None:
        return now, following, disease.progression * (arrives - protected * found)
    return now + disease.progression * (not found), following, disease.progression * found * (1 - protected)


def _measures(facility, group, status, is_hire, exposure, other):
    clinic, cost, disease = facility.clinic, facility.cost, facility.disease
    taken, xrays, infected = exposure[0] + other[0], int(exposure[1]) + int(other[1]), status != HEALTHY
    hours = extra_hours = cash = 0.0
    for test in taken:
        like, price, minutes, inconclusive = (
            trait(facility, group, test, name) for name in ("like", "price", "minutes", "inconclusive")
        )
        visits = (2 / (1 - clinic.missed_reading) if like == "skin" else 1) / (1 - inconclusive)
        hours += visits * minutes / 60
        extra_hours += visits * clinic.wait_minutes / 60
        cash += price / (1 - inconclusive)
    extra_hours += xrays * clinic.xray_minutes / 60
    cash, missed = cash + xrays * cost.cx, infected and not xrays
    treatments = xrays * disease.uptake * (infected or disease.treat_false_positives)
    when = _cases(disease, status, is_hire or status == NEW, exposure[1], xrays) if infected else (0, 0, 0)
    cases = (
        when[0] + facility.discount * when[1] + when[2] / (1 - facility.discount * survival(facility, group))
    )
    qalys = cases * disease.case_qalys + treatments * disease.treatment_qalys
    total = cash + group.wage * (hours + extra_hours) + missed * (group.cu if cost.cu is None else cost.cu)
    total += cases * disease.active_cost + treatments * disease.treatment_cost + qalys * cost.qaly
    return np.array([total, missed, cash, hours, cases, treatments, bool(exposure[0]), qalys, *when])


_GIVEN = {}


def _given(facility, group, test, status, is_hire):
    """The expected measures of someone who is on staff this year. Every state asks for the same few."""
    key = id(facility), group, test, status, is_hire
    if key not in _GIVEN:
        lives = _lives(facility, group, test, status, is_hire)
        expected = sum(chance * _measures(facility, group, status, is_hire, *life) for chance, *life in lives)
        _GIVEN[key] = expected, facility  # held, so that its id is never reused
    return _GIVEN[key][0]


def _person(facility, group, test, is_hire, statuses):
    """One person's chances over (healthy on staff, undetected), and expected measures."""
    stays = 1.0 if is_hire else 1 - group.leave
    expected = stays * sum(
        chance * _given(facility, group, test, status, is_hire) for status, chance in statuses.items()
    )
    healthy, missed = stays * statuses.get(HEALTHY, 0.0), expected[MEASURES.index("undetected")]
    return {(1, 0): healthy, (0, 1): missed, (0, 0): 1 - healthy - missed}, expected


def year(facility, group, x, y, u, action, share):
    """The distribution of (y', u'), clipped at the group's bounds, and the year's expected measures."""
    infection, prevalence, base = facility.infection, group.prevalence, group.base_risk
    base = group.transmission * infection.beta * group.patient_contact if base is None else base
    risk = min(1, base + group.transmission * infection.infectious_share * share)
    hired = {OLD: prevalence, NEW: (1 - prevalence) * risk, HEALTHY: (1 - prevalence) * (1 - risk)}
    kinds = [
        (x, _person(facility, group, action[0], True, hired)),
        (y, _person(facility, group, action[1], False, {NEW: risk, HEALTHY: 1 - risk})),
        (u * infection.persistent, _person(facility, group, action[1], False, {OLD: 1.0})),
    ]
    chances = np.zeros((group.max_current + 1, group.max_undetected + 1))
    chances[0, 0] = 1.0
    for count, (own, _) in kinds:
        for _ in range(count):
            healthy, missed = np.zeros_like(chances), np.zeros_like(chances)
            healthy[1:], missed[:, 1:] = chances[:-1], chances[:, :-1]
            healthy[-1] += chances[-1]
            missed[:, -1] += chances[:, -1]
            chances = own[0, 0] * chances + own[1, 0] * healthy + own[0, 1] * missed
    return chances, sum(count * expected for count, (_, expected) in kinds)


def own_share(x, y, u):
    return min(1, u / (x + y)) if x + y else 0.0


def hires(group):
    weights = np.array([group.hires_per_year**x / math.factorial(x) for x in range(group.max_new + 1)])
    return weights / weights.sum()


class Mdp:
    """`transitions[a, s, s']` and `measures[a, s, m]` over explicit states."""

    def __init__(self, states, actions, transitions, measures, start, discount):
        self.states, self.actions, self.start, self.discount = states, actions, start, discount
        self.transitions, self.measures = np.array(transitions), np.array(measures)

    def totals(self, cycle):
        """The discounted measures from every state, when `cycle` holds each year's action indices."""
        every, size = np.arange(len(self.states)), len(self.states)
        step, total = np.eye(size), np.zeros((size, self.measures.shape[2]))
        for chosen in cycle:
            total += step @ self.measures[chosen, every]
            step = step @ (self.discount * self.transitions[chosen, every])
        return np.linalg.solve(np.eye(size) - step, total)

    def optimum(self, allowed=None):
        allowed = np.arange(len(self.actions)) if allowed is None else np.array(allowed)
        chosen = np.full(len(self.states), allowed[0])
        while True:
            values = self.totals([chosen])[:, 0]
            costs = (self.measures[:, :, 0] + self.discount * self.transitions @ values)[allowed]
            better = costs.min(axis=0) < values - 1e-12 * np.abs(values).max()
            if not better.any():
                return float(self.start @ values)
            chosen = np.where(better, allowed[costs.argmin(axis=0)], chosen)


class Oracle(Mdp):
    """One group with stated bounds."""

    def __init__(self, facility, group):
        states = list(np.ndindex(group.max_new + 1, group.max_current + 1, group.max_undetected + 1))
        tests = offered(facility)
        hire_tests = tests if group.hire_test_required else [*tests, "none"]
        actions = list(itertools.product(hire_tests, ["none", *tests]))
        years = [[year(facility, group, *s, action, own_share(*s)) for s in states] for action in actions]
        transitions = [[np.kron(hires(group), chances.ravel()) for chances, _ in row] for row in years]
        infected = group.headcount * group.staff_prevalence
        start = np.array(
            [
                hires(group)[x] * (y + u == group.headcount) * max(1 - abs(u - infected), 0)
                for x, y, u in states
            ]
        )
        measures = [[expected for _, expected in row] for row in years]
        super().__init__(states, actions, transitions, measures, start, facility.discount)
        self.survival = survival(facility, group)
        # Those who start infected bring their later cases, whatever is done.
        disease = facility.disease
        onward = infected * disease.progression * (disease.years_left is not None)
        cases = onward / (1 - facility.discount * self.survival)
        cost = cases * (disease.active_cost + disease.case_qalys * facility.cost.qaly)
        once = {
            "cost": cost,
            "active_cases": cases,
            "qalys_lost": cases * disease.case_qalys,
            "cases_onward": onward,
        }
        self.once = np.array([once.get(name, 0.0) for name in MEASURES])
        self.allowed = [
            k for k, action in enumerate(actions) if set(action) <= {"none", *group.allowed_tests}
        ]

    def best(self):
        return self.optimum(self.allowed) + self.once[0]

    def evaluate(self, policy):
        """The discounted measures of one of the product's policies or mixtures, by name."""
        total = self.once.copy()
        for weight, pure in zip(
            getattr(policy, "weights", [1.0]), getattr(policy, "policies", [policy]), strict=True
        ):
            years = range(1, pure.period + 1)
            cycle = [[self.actions.index(tuple(pure.action(*s, year=t))) for s in self.states] for t in years]
            total += weight * self.start @ self.totals(cycle)
        return dict(zip(MEASURES, total, strict=True))

    def by_year(self, policy, years):
        """A pure policy's plain expected counts in each year, with the cases that occur in it."""
        mass, every, rows = self.start, np.arange(len(self.states)), []
        for t in range(1, years + 1):
            chosen = [self.actions.index(tuple(policy.action(*s, year=t))) for s in self.states]
            rows.append(mass @ self.measures[chosen, every] + self.once * (t == 1))
            mass = mass @ self.transitions[chosen, every]
        counts = dict(zip(MEASURES, np.transpose(rows), strict=True))
        onward = np.convolve(counts["cases_onward"], self.survival ** np.arange(years))[:years]
        counts["active_cases"] = counts["cases_now"] + np.r_[0, counts["cases_next"][:-1]] + onward
        return {name: counts[name] for name in MEASURES[1 : MEASURES.index("qalys_lost")]}


def whole_lp(oracles, limits, minimised="cost"):
    """The constrained optimum over every state-action pair of every group, or None if there is none.

    A limit's key is a measure, or a measure with the indices of the groups that it binds.
    """
    from scipy.linalg import block_diag

    per_year = 1 - oracles[0].discount
    flows = [
        np.hstack([np.eye(len(o.states)) - o.discount * o.transitions[a].T for a in o.allowed])
        for o in oracles
    ]
    measures = np.vstack([o.measures[a] for o in oracles for a in o.allowed]).T
    owners = np.concatenate([np.full(len(o.states) * len(o.allowed), g) for g, o in enumerate(oracles)])
    rows = [(key, range(len(oracles))) if isinstance(key, str) else key for key in limits]
    usage = [measures[MEASURES.index(name)] * np.isin(owners, groups) for name, groups in rows]
    result = linprog(
        measures[MEASURES.index(minimised)],
        A_ub=usage if limits else None,
        b_ub=[limit / per_year for limit in limits.values()] if limits else None,
        A_eq=block_diag(*flows),
        b_eq=np.concatenate([o.start for o in oracles]),
        method="highs-ipm",
    )
    assert result.status in (0, 2), result.message
    return result if result.status == 0 else None


def joint_mdp(facility):
    """Two groups in contact, as one MDP over the pairs of their states and actions."""
    groups, rho = facility.groups, facility.contact_matrix()
    rho = np.eye(2) if rho is None else rho
    own = [list(np.ndindex(g.max_new + 1, g.max_current + 1, g.max_undetected + 1)) for g in groups]
    states = list(itertools.product(*own))
    actions = list(itertools.product(itertools.product(HIRE_TESTS, STAFF_TESTS), repeat=2))

    @cache
    def part(g, state, action, felt):
        chances, expected = year(facility, groups[g], *state, action, felt)
        return np.kron(hires(groups[g]), chances.ravel()), expected

    transitions, measures = [], []
    for action in actions:
        felt = [rho @ [own_share(*s) for s in pair] for pair in states]
        parts = [
            [part(g, pair[g], action[g], f[g]) for g in (0, 1)] for pair, f in zip(states, felt, strict=True)
        ]
        transitions.append([np.outer(first[0], second[0]).ravel() for first, second in parts])
        measures.append([first[1] + second[1] for first, second in parts])
    starts = [
        np.array([hires(g)[x] * (y == g.headcount and u == 0) for x, y, u in own_states])
        for g, own_states in zip(groups, own, strict=True)
    ]
    return Mdp(states, actions, transitions, measures, np.kron(*starts), facility.discount)
