"""One group's MDP: its dynamics, and the expected tally and cost of a year in any state."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tbdist.model.catalogue import Catalogue, join_code, split_code
from tbdist.model.dynamics import Dynamics, undetected_share
from tbdist.model.limits import LIMITED_MEASURES, Prices
from tbdist.model.policies import GroupPolicy, components
from tbdist.model.queue import WaitTable
from tbdist.model.tally import MEASURES, vector

_SHARE, _VISITS, _WAIT_HOURS = MEASURES["share"], MEASURES["visits"], MEASURES["wait_hours"]


class States:
    """Arrays of hires x, current staff y and undetected u that broadcast together, with their risks."""

    def __init__(self, dynamics: Dynamics, x: np.ndarray, y: np.ndarray, u: np.ndarray) -> None:
        self.dynamics = dynamics
        self.x = x
        self.y = y
        self.u = u
        self.shape = np.broadcast_shapes(x.shape, y.shape, u.shape)

    @property
    def share(self) -> np.ndarray:
        return undetected_share(self.x, self.y, self.u)

    @cached_property
    def risk(self) -> np.ndarray:
        return self.dynamics.risk(self.share)

    @property
    def nbytes(self) -> int:
        return self.risk.nbytes if "risk" in vars(self) else 0

    def occupied_by(self, mass: np.ndarray) -> tuple["States", np.ndarray]:
        """Returns the least box of states that holds all of mass[y, x, u], and the mass in it. There must be some."""
        rows, columns = np.nonzero(mass.any(axis=1))
        y = slice(rows.min(), rows.max() + 1)
        u = slice(columns.min(), columns.max() + 1)
        undetected = self.u[y] if len(self.u) > 1 else self.u
        return States(self.dynamics, self.x, self.y[y], undetected[..., u]), mass[y, :, u]

    def total(self, per_state: np.ndarray, mass: np.ndarray) -> np.ndarray:
        """Sums a value of each state, weighted by `mass`, over the last three axes."""
        return np.einsum("...yxu,yxu->...", mass, np.broadcast_to(per_state, self.shape))

    def people(self, mass: np.ndarray) -> np.ndarray:
        """Returns the totals of x, x·α, y, y·α and u, along a last axis. The states' axes must be [y, x, u]."""
        mass = np.broadcast_to(mass, np.broadcast_shapes(mass.shape, self.shape))
        everyone = mass @ np.ones(mass.shape[-1])
        at_risk = np.einsum("...yxu,yxu->...yx", mass, np.broadcast_to(self.risk, self.shape))
        counts = [
            (part * count[..., 0]).sum(axis=(-2, -1))
            for count in (self.x, self.y)
            for part in (everyone, at_risk)
        ]
        carriers = (np.ones(mass.shape[-2]) @ mass * self.u[:, 0]).sum(axis=(-2, -1))
        return np.stack([*counts, carriers], axis=-1)


@dataclass(frozen=True, eq=False)
class GroupModel:
    """All that the solver knows of a group.

    Attributes:
        hire_tests: The indices of the tests that the optimum may give hires.
        staff_tests: The same for current staff.
        hire: A hire's tally, as [test, value at α = 0 or slope in α, measure].
        staff: The same for a healthy employee.
        carrier: An undetected employee's tally, as [test, measure].
        unit_costs: The money that one unit of each measure costs.
        standing: A tally that every year has, whatever is done. Over all years it adds up to the later cases of the
            staff who start infected.
        share_price: A charge for infecting other groups. It steers the policy, but is no cost of this group.
    """

    name: str
    catalogue: Catalogue
    dynamics: Dynamics
    discount: float
    hire_tests: tuple[int, ...]
    staff_tests: tuple[int, ...]
    hire: np.ndarray
    staff: np.ndarray
    carrier: np.ndarray
    unit_costs: np.ndarray
    standing: np.ndarray
    waits: WaitTable
    share_price: float = 0.0

    def with_dynamics(self, **changes: float) -> "GroupModel":
        return replace(self, dynamics=replace(self.dynamics, **changes))  # type: ignore[arg-type]

    def allowing(self, policy: GroupPolicy) -> "GroupModel":
        """Returns the model with room for the policy's infections. It is this one, unless hires go untested."""
        if self.dynamics.hires_may_go_untested or all(
            pure.tests_every_hire for _, pure in components(policy)
        ):
            return self
        return self.with_dynamics(hires_may_go_untested=True)

    def without_prices(self) -> tuple:
        """Returns all that the model is, but for its name and its money. It suits `fingerprint`."""
        is_count = vector(cash=1, care_cost=1) == 0
        counts = [
            part[..., is_count].tobytes().hex()
            for part in (self.hire, self.staff, self.carrier, self.standing)
        ]
        return (
            self.catalogue,
            self.dynamics,
            self.discount,
            self.hire_tests,
            self.staff_tests,
            self.waits,
            counts,
        )

    def weights(self, prices: Prices) -> np.ndarray:
        """Returns the money per unit of each measure that the group minimises at these prices."""
        charges = {measure: getattr(prices, limit) for limit, measure in LIMITED_MEASURES.items()}
        return prices.cost * (self.unit_costs + vector(share=self.share_price)) + vector(**charges)

    def preferred_tests(self, weights: np.ndarray) -> tuple[list[int], list[int]]:
        """Returns the allowed tests for hires and for staff, cheapest this year first. Ties go to the earlier."""
        at_base_risk = np.array([1.0, float(self.dynamics.risk(0.0))])
        per_person = self.with_wait_per_visit(weights, self.waits.minutes[0] / 60)

        def ordered(tests: tuple[int, ...], tallies: np.ndarray) -> list[int]:
            costs = tallies @ per_person @ at_base_risk
            # Rounding keeps equal costs equal, whatever the unit of money.
            relative = np.round(costs / (np.abs(costs).max() or 1.0), 11)
            return sorted(tests, key=lambda test: relative[test])

        return ordered(self.hire_tests, self.hire), ordered(self.staff_tests, self.staff)

    def actions(self, weights: np.ndarray) -> list[int]:
        """Returns the codes of the allowed actions, in the order that breaks ties."""
        hire_tests, staff_tests = self.preferred_tests(weights)
        return [join_code(hire, staff) for hire in hire_tests for staff in staff_tests]

    @staticmethod
    def with_wait_per_visit(weights: np.ndarray, hours: float) -> np.ndarray:
        """Returns weights that charge each visit for that many hours of waiting."""
        return weights + vector(visits=hours * weights[_WAIT_HOURS])

    def cost(self, states: States, action: int, weights: np.ndarray) -> np.ndarray:
        """Returns the year's expected cost in each state."""
        if self.waits.is_flat:
            with_wait = self.with_wait_per_visit(weights, self.waits.minutes[0] / 60)
            cost = self._weighted_tally(states, action, with_wait)
        else:
            cost = self._weighted_tally(states, action, weights)
            cost += weights[_WAIT_HOURS] * self._wait_hours(states, action)
        if weights[_SHARE]:
            cost += weights[_SHARE] * states.share
        if self.dynamics.first_undetected:
            cost += self.standing @ weights
        return cost

    def per_person(self, hire_test: int, staff_test: int) -> np.ndarray:
        """Returns the tally of one unit of each of x, x·α, y, y·α and u, as [unit, measure]."""
        return np.vstack([self.hire[hire_test], self.staff[staff_test], self.carrier[staff_test]])

    def tally(self, states: States, action: int, mass: np.ndarray) -> np.ndarray:
        """Returns the year's expected tally, summed with `mass` over its last three axes."""
        tally = states.people(mass) @ self.per_person(*split_code(action))
        if self.dynamics.first_undetected:
            tally += (
                states.total(np.ones(1), np.broadcast_to(mass, (*mass.shape[:-3], *states.shape)))[..., None]
                * self.standing
            )
        tally[..., _SHARE] = states.total(states.share, mass)
        if self.waits.is_flat:
            tally[..., _WAIT_HOURS] = tally[..., _VISITS] * self.waits.minutes[0] / 60
        else:
            tally[..., _WAIT_HOURS] = states.total(self._wait_hours(states, action), mass)
        return tally

    def largest_tally(self, states: States, actions: Iterable[int] | None = None) -> np.ndarray:
        """Returns a bound on each measure of one year, over these states and actions. By default, the allowed."""
        codes = self.actions(self.unit_costs) if actions is None else actions
        hire, staff = map(list, zip(*map(split_code, codes), strict=True))
        risks = np.array([[1.0, states.risk.min()], [1.0, states.risk.max()]])
        most = (
            states.x.max() * np.abs(risks @ self.hire[hire]).max(axis=(0, 1))
            + states.y.max() * np.abs(risks @ self.staff[staff]).max(axis=(0, 1))
            + states.u.max() * np.abs(self.carrier[staff]).max(axis=0)
        )
        return most + self.standing + vector(share=1, wait_hours=most[_VISITS] * max(self.waits.minutes) / 60)

    def expected_visits(self, states: States, action: int) -> np.ndarray:
        return self._weighted_tally(states, action, vector(visits=1))

    def _wait_hours(self, states: States, action: int) -> np.ndarray:
        return self.waits.hours(self.expected_visits(states, action))

    def _weighted_tally(self, states: States, action: int, weights: np.ndarray) -> np.ndarray:
        """Returns the weighted sum of what each state's people add to the tally."""
        hire_test, staff_test = split_code(action)
        hire = self.hire[hire_test] @ weights
        staff = self.staff[staff_test] @ weights
        total = states.risk * (states.x * hire[1] + states.y * staff[1])
        total += states.x * hire[0] + states.y * staff[0]
        if self.dynamics.persistent:
            total += states.u * (self.carrier[staff_test] @ weights)
        return total
