"""Hands the command line to Hydra, and turns every failure into a message and an exit status."""

import io
import json
import os
import secrets
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from functools import partial

import hydra
import yaml
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from tbdist.cli.arguments import RUN_FOLDER, for_hydra
from tbdist.cli.failures import UnfinishedError, explain, without_hydras_error_line
from tbdist.cli.names import decoded, yaml_names_as_written
from tbdist.cli.replay import with_replay
from tbdist.cli.single import run_single
from tbdist.errors import OUT_OF_MEMORY, InputError, TbdistError, is_out_of_memory
from tbdist.experiment.settings import defaults_of
from tbdist.model.parameters import CLINICS
from tbdist.reports.direction import with_direction_controls_shown
from tbdist.storage.conf import CONF
from tbdist.tasks.running import KEYS


def register() -> None:
    """Tells Hydra of what conf/config.yaml refers to: the defaults, our sweeper and `${token:}`."""
    store = ConfigStore.instance()
    store.store("settings", KEYS.defaults())
    for kind, clinic in CLINICS.items():
        store.store(f"{kind}_clinic", defaults_of(clinic))
    sweeper = {"_target_": "hydra_plugins.tbdist_sweeper.TbdistSweeper", "params": None}
    store.store("tbdist", sweeper, group="hydra/sweeper")
    OmegaConf.register_new_resolver("token", lambda: secrets.token_hex(3), use_cache=True, replace=True)


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


@contextmanager
def _printing_names_decoded() -> Iterator[None]:
    """Holds back the YAML that Hydra prints, to put the user's names into it."""
    printed = io.StringIO()
    try:
        with redirect_stdout(printed):
            yield
    finally:
        print(decoded(printed.getvalue(), partial(json.dumps, ensure_ascii=False)), end="")


def _run_hydra(arguments: Sequence[str]) -> None:
    sys.argv[1:] = for_hydra(with_replay(arguments))
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that Hydra raises its errors, and does not print them
    main = hydra.main(version_base="1.3", config_path=str(CONF), config_name="config")(run_single)
    try:
        with yaml_names_as_written(), without_hydras_error_line(), ExitStack() as stack:
            if any(argument == "-c" or argument.startswith("--cfg") for argument in arguments):
                stack.enter_context(_printing_names_decoded())
            main()
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        raise InputError(decoded(explain(error))) from None
    except OSError as error:
        if is_out_of_memory(error):
            raise
        raise InputError(f"{RUN_FOLDER} must be a writable folder, but: {error}.") from None


def run(arguments: Sequence[str]) -> int:
    """Runs the command, and returns its exit status."""
    register()
    signal.signal(signal.SIGTERM, _interrupt)
    try:
        _run_hydra(arguments)
    except UnfinishedError as error:
        return error.exit_status
    except TbdistError as error:
        print(with_direction_controls_shown(f"tbdist: {error}"), file=sys.stderr)
        return error.exit_status
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        print(f"tbdist: {OUT_OF_MEMORY}", file=sys.stderr)
        return 1
    return 0
