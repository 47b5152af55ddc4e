"""The facilities that the benchmarks solve."""

from dataclasses import replace

import numpy as np

import tbdist
from tbdist.model.batch import group_models
from tbdist.model.facility import Facility
from tbdist.model.group import Group
from tbdist.model.group_model import GroupModel


def paper() -> Facility:
    return replace(tbdist.preset("paper"), clinic=tbdist.FixedClinic())


def paper_models() -> list[GroupModel]:
    return group_models(paper(), 0)


def distinct_groups(count: int) -> list[Group]:
    """The paper's nine groups in turn, each with its size, wage and turnover moved by up to a fifth."""
    rng, bases = np.random.default_rng(0), paper().groups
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
