"""Type aliases shared by the package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Arrays are float64 unless a name or a comment says otherwise.
Array: TypeAlias = NDArray[Any]
Dates: TypeAlias = NDArray[np.datetime64]
Integers: TypeAlias = NDArray[np.int64]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
