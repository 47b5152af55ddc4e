"""Keeps many small results in a few files, so that a run that is started again need not repeat them."""

import time
from collections.abc import Collection
from pathlib import Path
from typing import Any

from tbdist.storage.fingerprint import fingerprint
from tbdist.storage.manifest import VALUE
from tbdist.storage.store import Store, encode, entry_files

_LEAST_SECONDS = 2.0
_SHARE_OF_TIME = 0.05
"""New results are saved when they have waited this long, and this share of the time so far. So the files stay few."""


class Journal:
    """Results by their keys. They must suit `store.encode`, with records of the classes in `kinds`.

    Close it to save the last ones. Other code may lay its records out otherwise, so each has a folder of its own.
    """

    def __init__(self, folder: Path, kinds: Collection[type]) -> None:
        self._store = Store(folder / fingerprint(), kinds)
        self.results: dict[str, Any] = {}
        for path in sorted(self._store.folder.glob("[!.]*")):
            if entry := self._store.finished(path.name):
                self.results |= entry.value
        self._unsaved: dict[str, Any] = {}
        self._began = self._last_saved = time.monotonic()

    def add(self, results: dict[str, Any]) -> None:
        """Takes results, which are saved together."""
        self.results |= results
        self._unsaved |= results
        now = time.monotonic()
        if now - self._last_saved >= max(_LEAST_SECONDS, _SHARE_OF_TIME * (now - self._began)):
            self.save()

    def save(self) -> None:
        if self._unsaved:
            key = fingerprint(list(self._unsaved))
            self._store.write(key, entry_files(key, {}, {VALUE: encode(self._unsaved)}))
        self._unsaved = {}
        self._last_saved = time.monotonic()

    close = save

    def discard(self) -> None:
        """Removes all that was saved."""
        self._unsaved = {}
        self._store.discard()
        Store(self._store.folder.parent).discard()
