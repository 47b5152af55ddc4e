"""Hydra loads sweepers only from a package of this name. The work is in `tbdist.cli.sweep`."""

from collections.abc import Mapping
from typing import Any

from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


class TbdistSweeper(Sweeper):
    def __init__(self, params: Mapping[str, Any] | None = None) -> None:
        self._params = [f"{key}={value}" for key, value in (params or {}).items()]

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self._context = hydra_context
        self._config = config

    def sweep(self, arguments: list[str]) -> None:
        # Every Hydra program in the environment imports this module, so it imports tbdist late.
        from tbdist.cli.failures import UnfinishedError
        from tbdist.cli.sweep import sweep

        try:
            sweep(self._context.config_loader, self._config, [*self._params, *arguments])
        except UnfinishedError:
            # The sweep has run to its end, but Hydra calls this only for one that returns.
            name = self._config.hydra.job.config_name
            self._context.callbacks.on_multirun_end(config=self._config, config_name=name)
            raise
