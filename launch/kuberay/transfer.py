"""Copies a run's inputs to the volume, and its results and its log back."""

import gzip
import io
import shutil
import tarfile
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from kubectl import POLL_SECONDS, Kubectl, Obstacles
from manifests import Manifest, copying_pod, folder_on_volume
from run_files import Run

from tbdist.errors import ClusterError, InputError
from tbdist.storage.swap import EARLIER, other_name, partial_path

LOG = "tbdist.log"
"""The name that job.sh gives it."""

_UNPACK = 'mkdir -p "$1" && tar --extract --gzip --touch --file=- --directory="$1"'
# A run that failed early has no results, and one that never began has no log.
_PACK = 'cd "$1" && mkdir -p "$2" && touch "$3" && tar --create --gzip --file=- "$3" --directory="$2" .'


@contextmanager
def _pod_with_volume(kubectl: Kubectl, job: Manifest) -> Iterator[str]:
    """Yields the name of a running pod. It is deleted afterwards, since only one node can have the volume."""
    manifest = copying_pod(job)
    name = manifest["metadata"]["name"]
    seconds = job["spec"]["preRunningDeadlineSeconds"]
    deadline = time.monotonic() + seconds
    obstacles = Obstacles()
    kubectl.delete("pod", name)
    kubectl.create(manifest)
    try:
        while True:
            pod = kubectl.get("pod", name) or {}
            phase = pod.get("status", {}).get("phase")
            if phase == "Running":
                break
            if phase != "Pending":
                raise ClusterError(f"The pod {name}, which copies files, has ended. See: kubectl get events")
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"The pod {name}, which copies files, did not start in {seconds} s. Another run may have the "
                    "volume. See: kubectl get events"
                )
            obstacles.report(pod)
            time.sleep(POLL_SECONDS)
        yield name
    finally:
        kubectl.delete("pod", name)


def upload(kubectl: Kubectl, job: Manifest, run: Run) -> None:
    """Makes the run's folder on the volume, with its inputs."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        for path, content in run.files.items():
            entry = tarfile.TarInfo(path)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    unpacking = ("sh", "-c", _UNPACK, "sh", folder_on_volume(run.name))
    with _pod_with_volume(kubectl, job) as pod:
        kubectl.run("exec", "--stdin", pod, "--", *unpacking, stdin=packed.getvalue())


def check_destination(folder: Path) -> None:
    """Raises `InputError` unless results can be put there. Only a folder that was fetched is ever set aside."""
    try:
        is_free = not folder.exists() or not any(folder.iterdir())
        if not is_free and not (folder / LOG).exists():
            raise InputError(
                f"The folder for results is {folder}, but it holds files that no run on Kubernetes left there. "
                "Choose a new or empty one."
            )
        folder.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder.parent).close()
    except OSError as error:
        raise InputError(
            f"The folder for results is {folder}, but it must be writable: {error.strerror}."
        ) from None


def unpack(packed: IO[bytes], folder: Path) -> None:
    """Writes the archive's plain files. Raises `ClusterError` if it is not whole, or reaches out of the folder."""
    try:
        with gzip.open(packed) as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
            for entry in archive:
                path = PurePosixPath(entry.name)
                if path.is_absolute() or ".." in path.parts:
                    raise ClusterError(f"The results hold {entry.name!r}, which is not in their folder.")
                content = archive.extractfile(entry) if entry.isfile() else None
                if content:
                    (folder / path).parent.mkdir(parents=True, exist_ok=True)
                    (folder / path).write_bytes(content.read())
            stream.read()  # gzip's checksum comes last
    except (EOFError, gzip.BadGzipFile, tarfile.TarError, zlib.error) as error:
        raise ClusterError(f"The results did not arrive whole ({error}).") from None


def _set_aside(folder: Path) -> None:
    """Frees the folder's name, and keeps what it holds."""
    if not folder.exists():
        return
    if not any(folder.iterdir()):
        folder.rmdir()
        return
    other = folder.with_name(other_name(folder.name, EARLIER, lambda name: folder.with_name(name).exists()))
    folder.rename(other)
    print(f"What was fetched before is now in {other}")


def fetch(kubectl: Kubectl, job: Manifest, run: Run) -> None:
    """Copies the run's results and its log to their destination, whole or not at all."""
    packing = ("sh", "-c", _PACK, "sh", folder_on_volume(run.name), run.results, LOG)
    partial = partial_path(run.destination.parent)
    try:
        with tempfile.TemporaryFile(dir=partial.parent) as packed:
            with _pod_with_volume(kubectl, job) as pod:
                kubectl.run("exec", pod, "--", *packing, stdout=packed)
            packed.seek(0)
            unpack(packed, partial)
        _set_aside(run.destination)
        partial.rename(run.destination)
    except OSError as error:
        raise ClusterError(f"{run.destination} cannot be written: {error.strerror}.") from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
