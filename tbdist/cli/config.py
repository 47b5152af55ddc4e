"""Reads the config that Hydra has composed: our settings, and those of Hydra's own that will not be followed."""

from typing import Any

from omegaconf import DictConfig, OmegaConf

from tbdist.cli.arguments import RUN_FOLDER, SWEEP_FOLDER, key_of
from tbdist.cli.names import with_keys_decoded
from tbdist.parallel.options import EngineOptions, node_name

ON_SLURM = "To run on Slurm, submit the command with sbatch launch/slurm.sbatch (docs/clusters.md)."


def plain_settings(config: DictConfig, resolve: bool = True) -> dict[str, Any]:
    """Returns our part of the config as nested dicts."""
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    return with_keys_decoded(OmegaConf.to_container(own, resolve=resolve))


def _as_written(node: Any) -> Any:
    return OmegaConf.to_container(node, resolve=False)


def typed_keys(hydra: Any) -> frozenset[str]:
    """Returns the keys that the command line sets."""
    overrides = _as_written(hydra.overrides)
    return frozenset(map(key_of, [*overrides["task"], *overrides["hydra"]]))


def is_job_of_other_sweeper(hydra: Any) -> bool:
    return not OmegaConf.is_missing(hydra.job, "num")


def _place(engine: EngineOptions) -> str:
    return f"on the Ray cluster at {engine.address}" if engine.address else f"on this machine, {node_name()}"


def _other_launcher(hydra: Any) -> str | None:
    """Returns the name of the launcher, unless it is Hydra's basic one."""
    target = hydra.launcher.get("_target_", "")
    if target.endswith(".BasicLauncher"):
        return None
    choice = hydra.runtime.choices.get("hydra/launcher")
    return target if choice in (None, "basic") else choice


def _is_unused_folder(unused: Any, used: Any) -> bool:
    """Returns whether the user has named a folder in the first node, other than the one that is used."""
    folder = _as_written(unused)["dir"]
    return "${token:}" not in str(folder) and folder != _as_written(used)["dir"]


def sweep_notes(hydra: Any, engine: EngineOptions) -> list[str]:
    """Returns a note for each of Hydra's settings that our sweeper does not follow."""
    notes = []
    if launcher := _other_launcher(hydra):
        notes.append(
            f"hydra/launcher={launcher} is not used: all the jobs will run {_place(engine)}. {ON_SLURM} "
            "To hand each job to that launcher instead, add hydra/sweeper=basic."
        )
    if _as_written(hydra.sweep)["subdir"] != "${hydra.job.num}":
        notes.append(
            "hydra.sweep.subdir is not used: each job goes to jobs/HASH, so that the sweep can resume. "
            "The column `folder` of sweep.parquet says which job is where."
        )
    if _is_unused_folder(hydra.run, hydra.sweep):
        notes.append(
            f"{RUN_FOLDER} is not used with -m: the results go to {SWEEP_FOLDER}, {hydra.sweep.dir}."
        )
    if hydra.callbacks:
        notes.append(
            "hydra.callbacks are called at the start and the end of the sweep, but on_job_start and on_job_end are "
            "not called for its jobs. To have them called, add hydra/sweeper=basic."
        )
    if hydra.job.env_set:
        notes.append("hydra.job.env_set is not used in a sweep: set those variables before the command.")
    return notes


def single_notes(hydra: Any, engine: EngineOptions) -> list[str]:
    """Returns a note for each of Hydra's settings that does not do in a single run what it seems to."""
    if is_job_of_other_sweeper(hydra):
        return [
            f"The sweeper is not tbdist's, so each job is a run of its own. This one runs {_place(engine)}. "
            "No sweep.parquet or report of the whole sweep is made, and finished jobs are not reused."
        ]
    notes = []
    if launcher := _other_launcher(hydra):
        notes.append(
            f"hydra/launcher={launcher} is not used without -m: this will run {_place(engine)}. {ON_SLURM}"
        )
    if _is_unused_folder(hydra.sweep, hydra.run):
        notes.append(
            f"{SWEEP_FOLDER} is not used without -m: the results go to {RUN_FOLDER}, {hydra.run.dir}."
        )
    return notes
