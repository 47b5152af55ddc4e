"""What all of a run's output takes from its facility."""

from collections.abc import Iterator
from contextlib import contextmanager

from tbdist.model.facility import Facility
from tbdist.reports.formats import written_in
from tbdist.storage.formats import groups_at_sites


@contextmanager
def written_for(facility: Facility | None) -> Iterator[None]:
    """Puts amounts in the facility's currency, and its sites in every table by group."""
    if facility is None:
        yield
        return
    with written_in(facility.currency), groups_at_sites(facility.site_of):
        yield
