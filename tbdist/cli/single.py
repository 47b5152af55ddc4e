"""One run."""

import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from tbdist.cli.invocation import INVOCATION
from tbdist.cli.names import with_keys_decoded
from tbdist.cli.plugins import is_job_of_other_sweeper, single_notes
from tbdist.cli.terminal import Terminal
from tbdist.errors import TbdistError
from tbdist.experiment.optimum import checkpoint_in
from tbdist.experiment.settings import experiment_from, section
from tbdist.inputs import write_template
from tbdist.inputs.history import HistoryOptions
from tbdist.inputs.log.template import write_log_template
from tbdist.inputs.workforce import FacilityOptions
from tbdist.parallel.options import EngineOptions, node_name
from tbdist.parallel.runtime import Runtime
from tbdist.storage.folder import check_folder, save
from tbdist.tasks.running import TASK_SECTIONS, run_task


def plain(config: DictConfig, resolve: bool = True) -> dict[str, Any]:
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    return with_keys_decoded(OmegaConf.to_container(own, resolve=resolve))


def _log_template(settings: dict[str, Any], name: str) -> None:
    experiment = experiment_from(
        {k: v for k, v in settings.items() if k != "history"}, INVOCATION.folder, TASK_SECTIONS
    )
    path = INVOCATION.folder / Path(name).expanduser()
    write_log_template(path, experiment.facility, experiment.today)
    print(f"Fill in your counts, then run the same command with task=fit.\n{path}")


def _template(settings: dict[str, Any]) -> None:
    if log := section(settings, "history", HistoryOptions).file:
        _log_template(settings, log)
        return
    name = section(settings, "facility", FacilityOptions).file or "groups.csv"
    write_template(INVOCATION.folder / name)
    print(
        f"Fill in your groups, then run: tbdist facility=clinical facility.file={name}\n{INVOCATION.folder / name}"
    )


def _run(settings: dict[str, Any], folder: Path) -> float | None:
    experiment = experiment_from(settings, INVOCATION.folder, TASK_SECTIONS, INVOCATION.typed)
    engine = section(settings, "engine", EngineOptions)
    first_files = [
        "groups_used.csv",
        *(["policy.parquet"] if experiment.task == "solve" else ["report.html", "report.xlsx"]),
    ]
    check_folder(folder, "hydra.run.dir", first_files, experiment.files)
    with closing(Terminal()) as terminal, Runtime(engine, terminal, folder) as runtime:
        for note in (*single_notes(HydraConfig.get(), engine), *experiment.notes):
            terminal.note(note)
        outcome = run_task(experiment, runtime)
        seconds = outcome.summary["seconds"] | {"total": INVOCATION.seconds}
        summary = outcome.summary | {"seconds": seconds, "node": node_name(), "settings": settings}
        for note in save(folder, summary, outcome.files, experiment.files):
            terminal.note(note)
    if not outcome.exit_status:
        checkpoint_in(folder).discard()
    print(f"\n{outcome.text}\n\nResults are in\n{folder}")
    INVOCATION.exit_status = INVOCATION.exit_status or outcome.exit_status
    return outcome.summary.get("objective")


def run_single(config: DictConfig) -> float | None:
    """Gives the objective, for a sweeper that searches for the least."""
    INVOCATION.has_begun_work = True
    hydra = HydraConfig.get()
    folder, INVOCATION.folder = Path(hydra.runtime.output_dir), Path(hydra.runtime.cwd)
    try:
        settings = plain(config)
        if settings.get("task") != "template":
            return _run(settings, folder)
        _template(settings)
    except Exception as error:
        if not INVOCATION.is_here:
            raise  # only the launcher can carry it back
        if isinstance(error, TbdistError) and is_job_of_other_sweeper(hydra):
            print(f"tbdist: job {hydra.job.num}: {error}", file=sys.stderr)
            INVOCATION.exit_status = error.exit_status
        else:
            INVOCATION.error = error  # raised from here, it would get a line from Hydra too
    finally:
        # Hydra makes the folder before the input is checked. One that we named and never used should not stay.
        if "hydra.run.dir" not in INVOCATION.typed:
            with suppress(OSError):
                folder.rmdir()
    return None
