"""The ``rbreak`` command, with fits that never return to Python, as a very long kernel does not."""

import hashlib
import os

from rbreak_dist.api import fit_file
from rbreak_dist.cli.app import main
from rbreak_dist.jobs import detect


def endless(*_):
    os.write(1, b"fitting\n")
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)


# A scheduled run's process imports this file by the second name; pytest imports it by a third.
if __name__ in ("__main__", "__mp_main__"):
    detect.fit_batch = fit_file.fit_series = endless
if __name__ == "__main__":
    main()
