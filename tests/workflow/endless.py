"""The ``rbreak`` command, with fits that never return to Python, as a very long kernel does not."""

import hashlib
import os

from rbreak_dist.api import fit_file
from rbreak_dist.cli.app import main
from rbreak_dist.jobs import detect


def endless(*_):
    os.write(1, b"fitting\n")
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)


# pytest imports this file too, in search of examples.
if __name__ == "__main__":
    detect.fit_batch = fit_file.fit_series = endless
    main()
