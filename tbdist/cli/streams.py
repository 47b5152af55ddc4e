"""Prepares the standard streams, so that nothing that the command prints can end it."""

import codecs
import errno
import io
import os
import sys
from typing import Any, TextIO

_ERROR_HANDLER = "tbdist.readable"
_READER_IS_GONE = (errno.EPIPE, errno.ECONNRESET, errno.EINVAL)
"""Windows gives the last for a closed pipe."""


class _Output(io.FileIO):
    """A stream that drops what it is given once its reader has gone, as `head` does after its lines."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in _READER_IS_GONE:
                raise
        # Libraries and child processes write to the descriptor itself.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self.fileno())
        return len(data)


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    """Writes a path's own bytes as they came, and any other letter that the terminal lacks as an escape."""
    assert isinstance(error, UnicodeEncodeError), "only streams that are written to use this"
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.backslashreplace_errors(error)


def _prepared(stream: TextIO | None) -> TextIO:
    if stream is None:  # it was closed before the command began
        return open(os.devnull, "w", errors=_ERROR_HANDLER)
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.reconfigure(errors=_ERROR_HANDLER)
    if stream.isatty() or not isinstance(getattr(stream.buffer, "raw", stream.buffer), io.FileIO):
        return stream
    output = io.BufferedWriter(_Output(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(output, stream.encoding, _ERROR_HANDLER, line_buffering=True)


def prepare_streams() -> None:
    """Lets names and paths hold any letter, whatever the locale, and lets the run go on when nobody reads it."""
    # Under an ASCII locale Python cannot even open a file with an accent, so the command starts anew in UTF-8.
    if os.name == "posix" and sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})
    codecs.register_error(_ERROR_HANDLER, _spell_out)
    sys.stdout = _prepared(sys.stdout)
    sys.stderr = _prepared(sys.stderr)
