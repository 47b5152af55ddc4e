"""How a failure passes through Hydra, and Hydra's own errors in the user's terms.

Whatever does not end with exit status 0 is raised, since that is how Hydra's callbacks and launchers learn of it.
"""

import io
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from typing import Any

import yaml
from hydra.core.utils import JobReturn
from hydra.errors import HydraException, OverrideParseException

from tbdist.cli.config import ON_SLURM
from tbdist.cli.names import decoded
from tbdist.errors import TbdistError, is_out_of_memory
from tbdist.experiment.settings import defaults_of
from tbdist.model.parameters import CLINICS
from tbdist.model.validation import suggestion
from tbdist.tasks.running import KEYS


class UnfinishedError(TbdistError):
    """A run that stopped short, or found no plan. It has saved what it has, and has told the user."""

    def __init__(self, message: str, exit_status: int = 1) -> None:
        super().__init__(message)
        self.exit_status = exit_status


@contextmanager
def system_errors_as_own() -> Iterator[None]:
    """Turns an `OSError` in our own work into a message, so that any other is known to come from Hydra's."""
    try:
        yield
    except OSError as error:
        if isinstance(error, HydraException) or is_out_of_memory(error):
            raise
        raise TbdistError(f"The system refused a step of the run: {error}") from error


@contextmanager
def without_hydras_error_line() -> Iterator[None]:
    """Keeps Hydra from printing a line of its own before it raises a run's error."""
    original: Any = JobReturn.return_value

    def quietly(job: JobReturn) -> Any:
        with redirect_stderr(io.StringIO()):
            return original.fget(job)

    setattr(JobReturn, "return_value", original.getter(quietly))  # noqa: B010
    try:
        yield
    finally:
        setattr(JobReturn, "return_value", original)  # noqa: B010


def _unknown_key(key: str) -> str:
    for kind, clinic in CLINICS.items():
        if key in (f"clinic.{name}" for name in defaults_of(clinic)):
            return f"{key} is a setting of clinic={kind} only. Add clinic={kind}."
    name = key.rpartition(".")[2]
    for known in KEYS.listed:
        if known.partition(".")[2] == name:
            return f"{key} is no setting. Did you mean {known}?"
    hint = suggestion(key, [*KEYS.listed, *KEYS.defaults()])
    return f"{key} is no setting.{hint or ' See them all with --cfg job.'}"


def thousands_hint(override: str) -> str | None:
    """Returns a message if the override looks like `cost.cu=1,000`, which Hydra reads as 1 and 000."""
    key, _, value = override.partition("=")
    if not (re.search(r"\d,0\d\d(?!\d)", value) or re.fullmatch(r"\$\d{1,3}(,\d{3})+", value)):
        return None
    meant = re.sub(r",(?=\d{3}(?!\d))", "", value).lstrip("$")
    argument = shlex.quote(f"{decoded(key)}={meant}")
    return f"{key} is {value}, but a comma separates the values of a sweep. Did you mean {argument}?"


def explain(error: Exception) -> str:
    """Returns one line for an error of Hydra, OmegaConf or YAML. Most of them have only their text to go by."""
    text = str(error)
    if isinstance(error, yaml.YAMLError):
        return f"A settings file is not valid YAML: {' '.join(text.split())}"
    if isinstance(error, OverrideParseException):
        override = error.override.lstrip("+")
        return thousands_hint(override) or (
            f"{override!r} cannot be read: write KEY=VALUE, and quote a value with spaces, accents or odd signs, as "
            'KEY="\'a b\'". A group\'s name in a key goes as it is: "groups.Ward nurses.wage=35".'
        )
    if match := re.search(r"Could not find '(hydra/(?:launcher|sweeper))/([^']*)'", text):
        group, choice = match.groups()
        return f"{group} is {choice!r}, but no such plugin is installed, and a sweep needs none. {ON_SLURM}"
    if match := re.search(r"Could not delete from config. '([^']+)'", text):
        return f"{match[1]} cannot be deleted, since it is no setting, or has no value unless it is swept."
    if match := re.search(r"Could not override '([^']+)'", text):
        return _unknown_key(match[1])
    if match := re.search(r"Could not find '(\w+)/([^']*)'", text):
        group, choice = match.groups()
        options = re.findall(r"^\t(\w+)$", text, re.MULTILINE)
        return f"{group} is {choice!r}, but must be one of {', '.join(options)}.{suggestion(choice, options)}"
    if match := re.search(r"Ambiguous value for argument '\+*(.*)'", text):
        override = match[1]
        return thousands_hint(override) or (
            f"{override} has several values. For a sweep add -m; for one, drop the comma."
        )
    return " ".join(text.splitlines()[:2])
