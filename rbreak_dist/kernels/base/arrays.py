"""Names for the types that kernels take and return."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

as_int = cast(Callable[[Any], int], np.int64)
"""Makes a plain integer; unless kernels are linked, numba compiles a callee for each constant."""
