"""Compiles hot kernels with Numba where it is installed; otherwise the same source runs as is."""

from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import NDArray

from relnav._jit.compiler import compiled_as, kernel, kernels_are_compiled

__all__ = [
    "Flags",
    "Integers",
    "Matrix",
    "Stack",
    "Vector",
    "compiled_as",
    "kernel",
    "kernels_are_compiled",
]

Vector: TypeAlias = Annotated[NDArray[np.float64], "f8[::1]"]
Matrix: TypeAlias = Annotated[NDArray[np.float64], "f8[:, ::1]"]
Stack: TypeAlias = Annotated[NDArray[np.float64], "f8[:, :, ::1]"]
Integers: TypeAlias = Annotated[NDArray[np.int64], "i8[::1]"]
Flags: TypeAlias = Annotated[NDArray[np.bool_], "b1[::1]"]
"""The arrays that kernels take, which must be contiguous."""
