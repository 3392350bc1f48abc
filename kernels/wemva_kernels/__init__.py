"""Array back ends, FFT plans and fused kernels for wemva. Not a public API."""

from typing import Any, TypeAlias

Array: TypeAlias = Any
"""An array that lives on the back end's device."""
