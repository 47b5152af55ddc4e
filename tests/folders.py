"""Reads and writes whole folders, for the tests of saving."""

from pathlib import Path


def contents(folder):
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def put(folder, name, content):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(content)


def stamped(names, stamp):
    """Returns files whose content says who wrote them."""
    return {name: f"{stamp} {name}".encode() for name in sorted(names)}
