"""The type of an array of numbers. A module that must load without numpy imports it for type checkers only."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
