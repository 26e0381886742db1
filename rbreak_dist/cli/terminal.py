"""Printing: results to standard output, everything else to standard error."""

import re
import sys
from typing import TextIO

# Names in users' files could otherwise move the cursor, recolour or reorder the terminal's text.
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def show(text: str) -> None:
    """Print a result."""
    _write(text, sys.stdout)


def tell(text: str) -> None:
    """Print progress, a warning or an error."""
    _write(text, sys.stderr)


def _write(text: str, stream: TextIO) -> None:
    plain = _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    # One write to a line, since another thread may be acknowledging a signal.
    stream.write(plain.encode(encoding, "backslashreplace").decode(encoding) + "\n")
    stream.flush()
