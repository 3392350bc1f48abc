"""What wemva raises and warns."""


class WemvaError(Exception):
    """A failure whose message is written for the user."""


class InputError(WemvaError, ValueError):
    """A file, array or setting cannot be used. The message names the cause and the cure."""


class NoReflectors(InputError):
    """A method finds nothing to measure in the image of one model."""

    USUAL = (
        "no coherent reflector is seen over a range of offsets, so velocity cannot be measured; "
        "check the geometry, --mute-velocity and the starting model"
    )


class Unsuited(NoReflectors):
    """A method cannot use these data. Later in a chain it is passed over, with this message."""


class WemvaWarning(UserWarning):
    """The work goes on, but the user should know what was assumed or left out."""
