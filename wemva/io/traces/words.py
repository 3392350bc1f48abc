"""Where SEG-Y and SU headers keep the words that wemva uses, and how those words are scaled."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wemva.core.errors import InputError

TEXT_BYTES = 3200
FILE_HEADER_BYTES = 3600
TRACE_HEADER_BYTES = 240
LARGEST_UNSIGNED_WORD = 65535
SU_DEPTH_TRACE = 130  # Seismic Unix's identification code for depth-range traces
UNCORRELATED = 1  # the values of the words "correlated"
CORRELATED = 2
PREPARED_MARK = b"WEMVAPRE"
PREPARED_MARK_AT = 3492  # SEG-Y leaves bytes 3301 to 3500 unassigned.
SU_PREPARED_MARK_AT = 232  # And SU the last bytes of a trace header.
STANDARD_SCALARS = (0, *(sign * 10**power for power in range(5) for sign in (1, -1)))

# Name: (first byte, counted from 1 as the standard does; NumPy type).
Words = dict[str, tuple[int, str]]

FILE_WORDS: Words = {
    "interval": (3217, "u2"),
    "samples": (3221, "u2"),
    "sample_format": (3225, "u2"),
    "sweep_start": (3233, "i2"),
    "sweep_end": (3235, "i2"),
    "sweep_length": (3237, "u2"),
    "sweep_type": (3239, "i2"),
    "sweep_channel": (3241, "i2"),
    "sweep_start_taper": (3243, "i2"),
    "sweep_end_taper": (3245, "i2"),
    "sweep_taper_type": (3247, "i2"),
    "correlated": (3249, "i2"),
    "measurement_system": (3255, "i2"),
    "extended_samples": (3269, "u4"),
    "extended_interval": (3273, "f8"),
    "major_revision": (3501, "u1"),
    "minor_revision": (3502, "u1"),
    "fixed_length": (3503, "i2"),
    "extended_texts": (3505, "i2"),
    "header_extensions": (3507, "u2"),
    # Revision 2.0 spreads the count of extensions over four bytes; 2.1 keeps the first two.
    "header_extensions_low": (3509, "u2"),
    "traces": (3513, "u8"),
    "first_trace_byte": (3521, "u8"),
    "trailers": (3529, "i4"),
}

# In the order of the fields of a `Sweep`.
SWEEP_WORDS: Words = {
    "sweep_start": (127, "i2"),
    "sweep_end": (129, "i2"),
    "sweep_length": (131, "u2"),
    "sweep_type": (133, "i2"),
    "sweep_start_taper": (135, "i2"),
    "sweep_end_taper": (137, "i2"),
    "sweep_taper_type": (139, "i2"),
}

_SHARED_WORDS: Words = {
    "sequence": (1, "i4"),
    "record": (9, "i4"),
    "channel": (13, "i4"),
    "cdp": (21, "i4"),
    "identification": (29, "i2"),
    "offset": (37, "i4"),
    "receiver_elevation": (41, "i4"),
    "source_elevation": (45, "i4"),
    "source_depth": (49, "i4"),
    "receiver_datum": (53, "i4"),
    "source_datum": (57, "i4"),
    "source_water": (61, "i4"),
    "receiver_water": (65, "i4"),
    "elevation_scalar": (69, "i2"),
    "coordinate_scalar": (71, "i2"),
    "source_x": (73, "i4"),
    "source_y": (77, "i4"),
    "receiver_x": (81, "i4"),
    "receiver_y": (85, "i4"),
    "coordinate_unit": (89, "i2"),
    "source_static": (99, "i2"),
    "receiver_static": (101, "i2"),
    "total_static": (103, "i2"),
    "delay": (109, "i2"),
    "samples": (115, "u2"),
    "interval": (117, "u2"),
    "correlated": (125, "i2"),
    **SWEEP_WORDS,
}

TRACE_WORDS: dict[str, Words] = {
    "SEG-Y": _SHARED_WORDS
    | {"cdp_x": (181, "i4"), "cdp_y": (185, "i4"), "time_scalar": (215, "i2")}
    | {"inline": (189, "i4"), "crossline": (193, "i4")},
    "SU": _SHARED_WORDS
    | {"d1": (181, "f4"), "f1": (185, "f4"), "d2": (189, "f4"), "f2": (193, "f4")},
}

# The others give the size of a trace, have their own flag, are only written, or tell of sweeps.
MOVABLE_WORDS = [
    name
    for name in TRACE_WORDS["SEG-Y"]
    if name not in ("sequence", "samples", "interval", "correlated", *SWEEP_WORDS)
]

# One array for each word, with one value for each trace.
Headers = dict[str, NDArray]


def record_type(words: Words, byte_order: str, size: int) -> np.dtype:
    """The structured type that lays these words over a record of `size` bytes."""
    return np.dtype(
        {
            "names": list(words),
            "offsets": [first_byte - 1 for first_byte, _ in words.values()],
            "formats": [byte_order + kind for _, kind in words.values()],
            "itemsize": size,
        }
    )


def scaled(words: NDArray, scalars: NDArray) -> NDArray[np.float64]:
    """Apply SEG-Y scalars: a positive one multiplies, a negative one divides, zero means one."""
    factors = scalars.astype(np.float64)
    # Dividing, rather than multiplying by a reciprocal, gives one place one value under any scalar.
    return words * factors.clip(min=1) / (-factors).clip(min=1)


def with_scalar(values: ArrayLike, word: type[np.integer], name: str) -> tuple[NDArray, int]:
    """Whole words and their one scalar: the coarsest that is exact, or else the finest to fit."""
    numbers = np.asarray(values, dtype=np.float64)
    largest, limit = np.abs(numbers).max(), np.iinfo(word).max
    divisors = [10**power for power in range(5) if largest * 10**power <= limit]
    if not divisors:
        raise InputError(f"the {name} reaches {largest:g}; its header word holds up to {limit}")
    divisor = next((each for each in divisors if is_whole(numbers * each)), divisors[-1])
    return np.rint(numbers * divisor).astype(word), 1 if divisor == 1 else -divisor


def is_whole(values: ArrayLike) -> bool:
    """Whether these are whole numbers, but for the rounding errors of arithmetic."""
    return bool(np.allclose(values, np.rint(values), rtol=0, atol=1e-4))


def fits_interval_word(step: float) -> bool:
    """Whether a step, in microseconds or millimetres, can be stored without loss."""
    return is_whole(step) and 1 <= round(step) <= LARGEST_UNSIGNED_WORD


def blank_headers(traces: int) -> Headers:
    """For formats that have no such words."""
    return {name: np.zeros(traces) for name in TRACE_WORDS["SEG-Y"]}
