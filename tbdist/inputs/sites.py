"""Reads the column `site`, of a table of groups or of a roster."""

from collections import defaultdict
from collections.abc import Iterable

from tbdist.inputs.cells import Cell, CellError, has_value, words_of
from tbdist.inputs.table import Row, Table
from tbdist.inputs.totals import name_in
from tbdist.model.group import Group
from tbdist.model.sites import EVERY_SITE
from tbdist.model.validation import validator_of


def plain_site(name: str) -> str:
    """Returns what all spellings of a site share. Case, accents and punctuation are free."""
    return " ".join(words_of(name)) or name


def name_at_site(site: str | None, name: str) -> str:
    """Returns a group's name, for when it occurs at several sites."""
    return f"{site}: {name}"


class SiteColumn:
    """Gives each row's site, if the run is by site. The first spelling of a site stands for all."""

    def __init__(self, table: Table, by_site: bool) -> None:
        self._table = table
        self._spellings: dict[str, str] = {}
        self._is_read = by_site and "site" in table.positions
        if by_site and not self._is_read:
            table.findings.problem(
                f"{table.where}: the column site is missing, but facility.by_site is true."
                + table.layout.how_to_name("site")
            )

    def _site(self, cell: Cell) -> str:
        if not has_value(cell):
            raise CellError("every row needs a site, since facility.by_site is true")
        name = validator_of(Group, "site")(name_in(cell))
        if name == EVERY_SITE:
            raise CellError(f"must be another name, since sites.{EVERY_SITE} stands for every site")
        return self._spellings.setdefault(plain_site(name), name)

    def read(self, row: Row) -> str | None:
        """Returns None if the run is not by site, or the cell has a problem, which is then recorded."""
        return self._table.read(row, "site", self._site) if self._is_read else None


def note_unused_sites(table: Table, by_site: bool) -> None:
    if not by_site and "site" in table.positions:
        table.note(
            "the column site makes no sites. For a clinic, prices and limits at each, set facility.by_site=true."
        )


def names_by_place(places: Iterable[tuple[str | None, str]]) -> dict[tuple[str | None, str], str]:
    """Returns the name of the group at each (site, name). One that is at several sites becomes `SITE: NAME`."""
    sites: dict[str, set[str | None]] = defaultdict(set)
    for site, name in places:
        sites[name].add(site)
    return {
        (site, name): name if len(own) == 1 else name_at_site(site, name)
        for name, own in sites.items()
        for site in own
    }
