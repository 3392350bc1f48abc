"""Flags for files whose headers are missing or wrong: field name -> (type, metavar, help)."""

Flags = dict[str, tuple[type, str | None, str]]

# The fields of the library's Reading.
READING: Flags = {
    "sample_interval": (float, "SECONDS", "Time between samples. Default: from the headers."),
    "time_zero": (
        float,
        "SECONDS",
        "Time from the first sample to the shot. Default: from the delay words.",
    ),
    "units": (str, "UNIT", "metres or feet, for lengths in the headers. Default: as they say."),
    "coordinate_scalar": (
        int,
        "N",
        "10 multiplies coordinates by 10; -10 divides them. Default: from the headers.",
    ),
    "header_bytes": (
        str,
        "WORDS",
        "First bytes of trace header words, such as source_x=181,receiver_x=189,delay=none.",
    ),
    "regular_geometry": (
        str,
        "SPREAD",
        "Positions in metres for shots in file order, such as "
        "channels=96,shot_step=25,first_offset=100,receiver_step=12.5.",
    ),
    "trust": (str, "WORDS", "coordinates (the default) or offsets, where the two disagree."),
}

# The fields of the library's Grid.
MODEL_AXES: Flags = {
    "model_axes": (
        str,
        "AXES",
        "Axes in metres for a model file that has none, such as nz=201,dz=10,nx=801,dx=12.5,x0=0.",
    ),
}
