"""One front end for each velocity method. A new method is a file here and a line in the table."""

from wemva.inversion.method import Method
from wemva.methods.time_lag import TimeLag

METHODS: dict[str, type[Method]] = {
    "time-lag": TimeLag,
}

DEFAULT_CHAIN = ("time-lag",)
