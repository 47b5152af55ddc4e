"""What every result can do: print as a summary, give its tables, and write its report."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from tbdist.errors import InputError
from tbdist.experiment.experiment import Experiment
from tbdist.experiment.provenance import with_origins
from tbdist.model.parameters import Currency
from tbdist.reports.formats import written_in
from tbdist.reports.page import HTML_FILE, WORKBOOK_FILE, Page
from tbdist.storage.folder import write_atomically

_FILE_BY_SUFFIX = {".html": HTML_FILE, ".htm": HTML_FILE, ".xlsx": WORKBOOK_FILE}


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    """The base of all that the tasks return. Printing one gives a summary."""

    _experiment: Experiment | None = field(default=None, kw_only=True, compare=False)

    @property
    def _inputs(self) -> Experiment:
        """What the result was made from. One that was built by hand knows only its facility, if that."""
        if self._experiment is not None:
            return self._experiment
        if not hasattr(self, "facility"):
            name = type(self).__name__
            raise InputError(f"This {name} does not know its facility. Use the one that tbdist returned.")
        return Experiment(self.facility)

    def __repr__(self) -> str:
        with written_in(self._currency):
            return self._text()

    @property
    def _currency(self) -> Currency:
        facility = self._experiment.facility if self._experiment else getattr(self, "facility", None)
        return facility.currency if facility else Currency()

    @abstractmethod
    def _text(self) -> str:
        """Returns what the command ends with."""

    @abstractmethod
    def tables(self) -> dict[str, pa.Table]:
        """Returns the result as Arrow tables.

        Returns:
            The tables by name. Each has the same columns and types, whatever its rows hold. For pandas or Polars,
            use `table.to_pandas()` or `polars.from_arrow(table)`.
        """

    @abstractmethod
    def _page(self, experiment: Experiment) -> Page:
        """Returns the report. The experiment says where each of its inputs came from."""

    def write_report(self, path: str | os.PathLike[str]) -> Path:
        """Writes the report, which is one page that opens offline. It replaces a file of that name.

        Args:
            path: A name that ends in `.html`, or in `.xlsx` for the same tables as a workbook. Any other is taken
                for a folder, which gets `report.html` and `report.xlsx`.

        Returns:
            The path of the page, or of the workbook if only that was written.

        Raises:
            TbdistError: The file cannot be written.
        """
        path = Path(path).expanduser()
        with written_in(self._currency):
            files = self._page(with_origins(self._inputs)).files()
        if name := _FILE_BY_SUFFIX.get(path.suffix.lower()):
            write_atomically(path, files[name])
            return path
        for name in (HTML_FILE, WORKBOOK_FILE):
            write_atomically(path / name, files[name])
        return path / HTML_FILE
