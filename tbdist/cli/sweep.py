"""A sweep of the command, from Hydra's config to the saved folder."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from tbdist.cli.config import plain_settings, sweep_notes, typed_keys
from tbdist.cli.expansion import Expansion
from tbdist.cli.failures import system_errors_as_own
from tbdist.cli.single import conclude
from tbdist.cli.terminal import Terminal, process_seconds
from tbdist.experiment.settings import located
from tbdist.parallel.runtime import Runtime
from tbdist.reports.plots import load_matplotlib
from tbdist.storage.folder import save
from tbdist.tasks.sweep.jobs import SweepJobs
from tbdist.tasks.sweep.run import run_sweep


def _unswept_settings(config: DictConfig) -> dict[str, Any]:
    """Returns the settings of the command without its swept ones, to which some of them may refer."""
    try:
        return plain_settings(config)
    except OmegaConfBaseException:
        return plain_settings(config, resolve=False)


@system_errors_as_own()
def sweep(loader: ConfigLoader, config: DictConfig, overrides: Sequence[str]) -> None:
    """Runs the sweep. `config` is composed from those of the overrides that have only one value."""
    HydraConfig.instance().set_config(config)
    hydra = config.hydra
    working_folder = Path(hydra.runtime.cwd)
    folder = located(working_folder, str(hydra.sweep.dir))

    unswept = _unswept_settings(config)
    expansion = Expansion(loader, config, overrides, folder)
    jobs = SweepJobs(expansion.axes, expansion.settings, unswept, working_folder, typed_keys(hydra))
    engine = expansion.engine()
    with closing(Terminal()) as terminal, Runtime(engine, terminal, folder, load_matplotlib) as runtime:
        for note in (*expansion.notes, *sweep_notes(hydra, engine)):
            terminal.note(note)
        outcome = run_sweep(jobs, runtime)
        summary = outcome.summary | {"seconds": {"total": process_seconds()}}
        for note in save(folder, summary, outcome.files, jobs.files):
            terminal.note(note)
    conclude(outcome, folder)
