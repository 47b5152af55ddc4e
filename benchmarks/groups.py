"""The facilities that the benchmarks solve."""

from dataclasses import replace

import numpy as np

import tbdist
from tbdist.model.batch import group_models
from tbdist.model.facility import Facility
from tbdist.model.group import Group
from tbdist.model.group_model import GroupModel
from tbdist.solver.dp.strategy import strategy_for
from tbdist.solver.dp.window import Window


def paper() -> Facility:
    """Returns the paper's hospital, with a fixed wait."""
    return replace(tbdist.preset("paper"), clinic=tbdist.FixedClinic())


def paper_models() -> list[GroupModel]:
    """Returns the MDP of each of its groups."""
    return group_models(paper(), 0)


def certified_window(model: GroupModel) -> Window:
    """Returns the window on which tbdist would prove the group's bounds."""
    return strategy_for(model, "always", memory_mb=1e4).window


def distinct_groups(count: int) -> list[Group]:
    """Returns the paper's nine groups in turn, each with its size, wage and turnover moved by up to a fifth."""
    rng = np.random.default_rng(0)
    bases = paper().groups
    groups = []
    for k in range(count):
        size, wage, leave = rng.uniform(0.8, 1.2, 3).tolist()
        base = bases[k % len(bases)].scaled(size)
        arrivals = base.hires_per_year * leave
        groups.append(
            replace(
                base,
                name=f"{base.name}_{k}",
                wage=base.wage * wage,
                leave=base.leave * leave,
                arrivals=arrivals,
            )
        )
    return groups
