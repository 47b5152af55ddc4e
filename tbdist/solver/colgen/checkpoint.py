"""Calls to the groups whose results are kept, so that a run that is started again need not repeat them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from tbdist.engine import Checkpoint, Engine


class Call(NamedTuple):
    """`inputs` are all that a finished result depends on. `arguments` may also say how long the group may take."""

    arguments: tuple
    inputs: tuple


def already_kept(checkpoint: Checkpoint | None, calls: Mapping[int, Call]) -> dict[int, Any]:
    """Returns the results that the checkpoint has, by group."""
    kept = {g: checkpoint.get(call.inputs) for g, call in calls.items()} if checkpoint else {}
    return {g: result for g, result in kept.items() if result is not None}


def run_and_keep(
    engine: Engine, checkpoint: Checkpoint | None, function: Callable, calls: Mapping[int, Call]
) -> Iterator[tuple[int, Any]]:
    """Yields each group's result as it ends. One is kept if it `is_finished`."""
    for g, result in engine.run(function, {g: (g, call.arguments) for g, call in calls.items()}):
        if checkpoint and result.is_finished:
            checkpoint.put(calls[g].inputs, result)
        yield g, result
