"""Runs tbdist on Kubernetes: copies its files to the volume, starts a RayJob, shows its log and fetches its results.

Options before IMAGE are this command's, and all after it goes to tbdist. The exit status is the run's.
"""

import argparse
import json
import shlex
import signal
import sys
from collections.abc import Sequence

from following import Ending, ending_of, follow
from kubectl import Kubectl
from manifests import JobOptions, Manifest, describe_size, load, ray_job
from run_files import Run, digest, prepare
from transfer import LOG, check_destination, fetch, upload

from tbdist.cli.streams import prepare_streams
from tbdist.errors import ClusterError, TbdistError

_FINGERPRINT = "tbdist/fingerprint"
"""The annotation by which a command knows a RayJob that the same command started."""


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"it is {text!r}, but must be a whole number of at least 1")
    return int(text)


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--namespace", "-n", help="default: that of kubectl's context")
    parser.add_argument("--workers", type=_count, help="how many workers; default: rayjob.yaml's")
    parser.add_argument("--cpus", type=_count, help="of each worker, which gets 1 GiB for each and 1 more")
    parser.add_argument("--hours", type=_count, help="the time limit; default: rayjob.yaml's")
    parser.add_argument("--gurobi-secret", metavar="NAME", help="a Secret that holds gurobi.lic")
    parser.add_argument("--copy", metavar="FILE", action="append", default=[], help="one more file to copy")
    parser.add_argument("image", metavar="IMAGE", help="where you pushed the image of the Dockerfile")
    parser.add_argument("settings", metavar="SETTING", nargs=argparse.REMAINDER, help="as for tbdist")
    options = parser.parse_args(arguments)
    if "=" in options.image:
        parser.error(
            f"IMAGE is {options.image!r}, but must be an image, such as registry.example/tbdist:0.1.0"
        )
    return options


def _cancelling(kubectl: Kubectl, run: Run) -> str:
    return shlex.join([*kubectl.command, "delete", "rayjob", run.name])


def _start(kubectl: Kubectl, job: Manifest, run: Run) -> None:
    """Starts the job, unless the same command has, and has yet to fetch its results."""
    earlier = kubectl.get("rayjob", run.name)
    if earlier and "deletionTimestamp" not in earlier["metadata"]:
        fingerprint = earlier["metadata"].get("annotations", {}).get(_FINGERPRINT)
        if fingerprint == job["metadata"]["annotations"][_FINGERPRINT]:
            print(f"This command has started {run.name} before, so it follows that.")
            return
        if ending_of(earlier) is None:
            raise ClusterError(
                f"{run.name} is still running for the same results, with other settings, files or options. Wait "
                f"for it, choose another folder, or end it with: {_cancelling(kubectl, run)}"
            )
    # A RayJob that has ended never starts again.
    kubectl.delete("rayjob", run.name)
    kubectl.create(job, "--dry-run=server")

    claim = load("volume.yaml")
    if kubectl.get("persistentvolumeclaim", claim["metadata"]["name"]) is None:
        kubectl.create(claim)
    print(f"Copying to the volume: {', '.join(run.files) or 'no files'}")
    upload(kubectl, job, run)
    print(f"Starting {run.name}, which asks for {describe_size(job)}.")
    kubectl.create(job)


def _see_through(kubectl: Kubectl, job: Manifest, run: Run) -> Ending:
    """Follows the job, tries it once more if it is lost, and fetches what it saved."""
    ending = follow(kubectl, run.name)
    if ending.is_lost:
        print(f"{run.name} did not finish. {ending.cause}\nResuming it on a new cluster.")
        kubectl.delete("rayjob", run.name)
        kubectl.create(job)
        ending = follow(kubectl, run.name)
    if ending.cause:
        print(f"tbdist: {run.name} did not finish. {ending.cause}", file=sys.stderr)
    print("Fetching from the volume.")
    fetch(kubectl, job, run)
    # Only now, so that the same command can still fetch if this one could not.
    kubectl.delete("rayjob", run.name)
    return ending


def submit(options: argparse.Namespace) -> int:
    """Does the whole run, and returns its exit status."""
    run = prepare(options.settings, options.copy)
    job_options = JobOptions(
        options.image, options.workers, options.cpus, options.hours, options.gurobi_secret
    )
    job = ray_job(run.name, run.settings, job_options)
    fingerprint = digest([json.dumps(job)], run.files)
    job["metadata"].setdefault("annotations", {})[_FINGERPRINT] = fingerprint
    kubectl = Kubectl(options.namespace)
    check_destination(run.destination)

    _start(kubectl, job, run)
    try:
        ending = _see_through(kubectl, job, run)
    except (ClusterError, KeyboardInterrupt) as error:
        raise ClusterError(
            f"{str(error) or 'Interrupted.'}\n{run.name} is left on the cluster. Run the same command again to "
            f"follow it and fetch its results, or end it with: {_cancelling(kubectl, run)}"
        ) from None
    if ending.exit_status:
        print(f"\nThe run ended with exit status {ending.exit_status}. {LOG} and all that it saved are in")
    else:
        print("\nResults are in")
    print(run.destination)
    return ending.exit_status


def main() -> None:
    options = _parse(sys.argv[1:])
    prepare_streams()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(submit(options))
    except KeyboardInterrupt:
        sys.exit("Interrupted.")
    except TbdistError as error:
        print(f"tbdist: {error}", file=sys.stderr)
        sys.exit(error.exit_status)


if __name__ == "__main__":
    main()
