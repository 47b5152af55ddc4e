"""The command: `python -m tbdist.main`, or `tbdist`."""

import sys

from tbdist.cli.streams import prepare_streams
from tbdist.errors import OUT_OF_MEMORY, is_out_of_memory
from tbdist.parallel.tuning import tune_command


def main() -> None:
    prepare_streams()
    tune_command()
    try:
        from tbdist.cli.app import run

        sys.exit(run(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit("Interrupted.")
    except Exception as error:
        if not is_out_of_memory(error):
            raise
        sys.exit(f"tbdist: {OUT_OF_MEMORY}")  # while the libraries were loading


if __name__ == "__main__":
    main()
