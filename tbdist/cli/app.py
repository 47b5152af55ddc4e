"""Hands the command line to Hydra, and turns every failure into a message and an exit status."""

import io
import json
import os
import secrets
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout

import hydra
import yaml
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from tbdist.cli.arguments import for_hydra
from tbdist.cli.invocation import INVOCATION
from tbdist.cli.messages import explain
from tbdist.cli.names import decoded
from tbdist.cli.single import run_single
from tbdist.cli.yaml_names import names_as_written
from tbdist.errors import OUT_OF_MEMORY, InputError, TbdistError, is_out_of_memory
from tbdist.experiment.settings import default_settings, defaults_of
from tbdist.model.parameters import CLINICS
from tbdist.storage.conf import CONF
from tbdist.tasks.running import TASK_SECTIONS


def register() -> None:
    store = ConfigStore.instance()
    store.store("settings", default_settings(TASK_SECTIONS))
    for kind, clinic in CLINICS.items():
        store.store(f"{kind}_clinic", defaults_of(clinic))
    sweeper = {"_target_": "hydra_plugins.tbdist_sweeper.TbdistSweeper", "params": None}
    store.store("tbdist", sweeper, group="hydra/sweeper")
    OmegaConf.register_new_resolver("token", lambda: secrets.token_hex(3), use_cache=True, replace=True)


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


@contextmanager
def _names_decoded_in_print() -> Iterator[None]:
    printed = io.StringIO()
    try:
        with redirect_stdout(printed):
            yield
    finally:
        print(decoded(printed.getvalue(), lambda name: json.dumps(name, ensure_ascii=False)), end="")


def _run_hydra(arguments: Sequence[str]) -> None:
    sys.argv[1:] = for_hydra(arguments)
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that Hydra raises its errors, and does not print them
    shows_settings = any(argument == "-c" or argument.startswith("--cfg") for argument in arguments)
    try:
        with names_as_written(), _names_decoded_in_print() if shows_settings else nullcontext():
            hydra.main(version_base="1.3", config_path=str(CONF), config_name="config")(run_single)()
        if INVOCATION.error:
            raise INVOCATION.error
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        raise InputError(decoded(explain(error, arguments))) from None
    except OSError as error:
        if INVOCATION.has_begun_work or is_out_of_memory(error):
            raise
        raise InputError(f"hydra.run.dir must be a writable folder, but: {error}.") from None


def run(arguments: Sequence[str]) -> int:
    register()
    INVOCATION.begin(arguments)
    signal.signal(signal.SIGTERM, _interrupt)
    try:
        _run_hydra(arguments)
    except TbdistError as error:
        print(f"tbdist: {error}", file=sys.stderr)
        return error.exit_status
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        print(f"tbdist: {OUT_OF_MEMORY}", file=sys.stderr)
        return 1
    return INVOCATION.exit_status
