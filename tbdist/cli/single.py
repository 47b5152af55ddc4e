"""One run of the command, from Hydra's config to the saved folder."""

import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from tbdist.cli.arguments import RUN_FOLDER, text_argument
from tbdist.cli.config import is_job_of_other_sweeper, plain_settings, single_notes, typed_keys
from tbdist.cli.failures import UnfinishedError, system_errors_as_own
from tbdist.cli.terminal import Terminal, process_seconds
from tbdist.errors import TbdistError
from tbdist.experiment.jobs import Outcome, SweepOptions
from tbdist.experiment.optimum import checkpoint_in
from tbdist.experiment.settings import experiment_from, facility_options, located, section
from tbdist.inputs import write_template
from tbdist.inputs.log.options import HistoryOptions
from tbdist.inputs.log.template import write_log_template, write_records_example
from tbdist.parallel.options import EngineOptions, node_name
from tbdist.parallel.runtime import Runtime
from tbdist.reports.direction import with_direction_controls_shown
from tbdist.reports.plots import load_matplotlib
from tbdist.storage.folder import check_folder, save
from tbdist.tasks.running import TASK_SECTIONS, first_files, run_task


def conclude(outcome: Outcome, folder: Path) -> None:
    """Prints a saved outcome, with its folder as the last line. Raises `UnfinishedError` if it is no success."""
    print(f"\n{outcome.text}\n\nResults are in\n{folder}")
    if outcome.exit_status:
        message = f"The run ended with the status {outcome.summary['status']}. Its results are in {folder}"
        raise UnfinishedError(message, outcome.exit_status)


def _write_template(settings: dict[str, Any], working_folder: Path) -> None:
    """Writes an empty log and example records if `history.file` is set, and otherwise a table of groups."""
    if log := section(settings, "history", HistoryOptions).file:
        experiment = experiment_from(settings | {"history": {}}, working_folder, TASK_SECTIONS)
        path = located(working_folder, log)
        write_log_template(path, experiment.facility, experiment.today)
        example = write_records_example(path, experiment.facility, experiment.today)
        print("Fill in your counts, then run the same command with task=fit.")
        print(f"Or give it a row for each test, as in the simulated {example.name} beside it.")
    else:
        source = facility_options(settings)
        name = source.file or "groups.csv"
        path = located(working_folder, name)
        write_template(path, by_site=source.by_site)
        arguments = text_argument("facility.file", name) + (
            " facility.by_site=true" if source.by_site else ""
        )
        print(f"Fill in your groups, then run: tbdist facility=clinical {arguments}")
    print(path)


def _run(settings: dict[str, Any], hydra: Any) -> float | None:
    working_folder = Path(hydra.runtime.cwd)
    if settings.get("task") == "template":
        _write_template(settings, working_folder)
        return None

    folder = Path(hydra.runtime.output_dir)
    experiment = experiment_from(settings, working_folder, TASK_SECTIONS, typed_keys(hydra))
    engine = section(settings, "engine", EngineOptions)
    notes = single_notes(hydra, engine)
    if section(settings, "sweep", SweepOptions) != SweepOptions():
        notes.append("sweep.files is not used in a single run, which writes all of its files.")
    check_folder(folder, RUN_FOLDER, first_files(experiment), experiment.files)
    meanwhile = None if experiment.task == "solve" else load_matplotlib
    with closing(Terminal()) as terminal, Runtime(engine, terminal, folder, meanwhile) as runtime:
        for note in (*notes, *experiment.notes):
            terminal.note(note)
        outcome = run_task(experiment, runtime)
        seconds = outcome.summary["seconds"] | {"total": process_seconds()}
        summary = outcome.summary | {"seconds": seconds, "node": node_name(), "settings": settings}
        for note in save(folder, summary, outcome.files, experiment.files):
            terminal.note(note)
    if not outcome.exit_status:
        checkpoint_in(folder).discard()
    conclude(outcome, folder)
    return outcome.summary.get("objective")


def run_single(config: DictConfig) -> float | None:
    """Runs the task that the config describes. Returns the objective, for a sweeper that searches for the least."""
    hydra = HydraConfig.get()
    try:
        with system_errors_as_own():
            return _run(plain_settings(config), hydra)
    except TbdistError as error:
        if not is_job_of_other_sweeper(hydra):
            raise
        # Hydra hands on only the first failure of a sweep, so each job tells of its own.
        print(with_direction_controls_shown(f"Job {hydra.job.num} failed: {error}"), file=sys.stderr)
        failure = TbdistError(f"job {hydra.job.num}: {error}")
        failure.exit_status = error.exit_status
        raise failure from None
    finally:
        # Hydra makes the folder before the input is checked. One that we named and never used should not stay.
        if RUN_FOLDER not in typed_keys(hydra):
            with suppress(OSError):
                Path(hydra.runtime.output_dir).rmdir()
