"""Flags that several commands share: group -> field -> (type, metavar, help).

A group is one of the library's settings classes, and in lower case the argument that takes it.
"Attenuation" has no class: its one flag is the argument `q`.
"""

CLASSES = {"Options": "MethodOptions", "Layout": "Grid"}
"""The groups whose class has another name."""

GROUPS: dict[str, dict[str, tuple[type, str | None, str]]] = {
    "Conditioning": {
        "fmin": (float, "HZ", "Bottom of the pass band. Default: from the data."),
        "fmax": (float, "HZ", "Top of the pass band. Default: from the data."),
        "mute_velocity": (
            float,
            "M/S",
            "Mute before offset / velocity; inf for none. Default: from the data.",
        ),
        "gain": (float, "POWER", "Multiply traces by time to this power. Default: 1."),
        "balance": (bool, None, "Even out the traces' strength. Default: if it is uneven."),
        "datum": (
            float,
            "METRES",
            "Elevation of depth zero. Default: the model's, sea level, or from the stations.",
        ),
        "datum_velocity": (float, "M/S", "For shifts to the datum. Default: the model's top."),
    },
    "Preparation": {
        "prepare": (bool, None, "Clean raw traces first. Default: if they are raw."),
        "skip": (
            str,
            "STEPS",
            "To leave out. At sea: noise, wavelet, direct-wave, ghosts, multiples. On land: "
            "triggers, ground-roll, amplitudes, wavelet, statics.",
        ),
        "multiples": (str, "KIND", "srme or water-layer. Default: by the water's depth."),
    },
    "Imaging": {
        "extrapolator": (
            str,
            "NAME",
            "pspi (the default), split-step, phase-shift, or two-way for migrate and model.",
        ),
        "source": (str, "KIND", "point (the default), or line for 2-D synthetics."),
        "aperture": (float, "METRES", "Reach beyond each spread. Default: from the depth."),
        "encoding": (str, "KIND", "auto (the default), shots or plane-waves."),
    },
    "Thomsen": {
        "epsilon": (
            str,
            "VALUE",
            "A number or a depth file. The velocity is then the vertical one.",
        ),
        "delta": (str, "VALUE", "Likewise. Default: 0."),
        "eta": (str, "VALUE", "Likewise, in place of either."),
    },
    "Attenuation": {
        "q": (str, "VALUE", "Quality factor: a depth file, or a number for all but the water."),
    },
    "Inversion": {
        "iterations": (int, "N", "Iterations of each method. Default: until it converges."),
        "water_depth": (
            float,
            "METRES",
            "Keep the start down to this depth. Default: its water, or the data's sea floor.",
        ),
        "vmin": (float, "M/S", "Lowest velocity. Default: from the starting model."),
        "vmax": (float, "M/S", "Highest velocity. Default: from the starting model."),
        "max_step": (float, "FRACTION", "Largest change in one iteration. Default: 0.2."),
        "node_spacing": (float, "METRES", "Finest lateral detail of updates."),
        "salt_velocity": (float, "M/S", "Of salt that is built or given. Default: measured."),
        "anisotropy": (
            str,
            "KIND",
            "vti to estimate it, or none. Default: auto, if wells and data show it.",
        ),
    },
    "Options": {
        "smoothness": (float, "FACTOR", "More or less smoothing than the usual 1."),
        "prior_weight": (float, "FACTOR", "More or less pull of --prior and --wells than 1."),
        "moveout": (str, "KIND", "stolt-tomography: residual (the default) or vertical."),
        "gamma_picks": (str, "KIND", "stolt-tomography: search (the default) or peaks."),
        "form": (str, "NAME", "differential-semblance: auto, ds-cr, ds-cv, combined or classical."),
        "search": (str, "KIND", "coherency: annealing (the default) or monte-carlo."),
        "seed": (int, "N", "coherency: of the random walk. Default: 0."),
        "objective": (str, "KIND", "wave-moveout: moveout (the default) or dso."),
    },
    "Reading": {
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
        "geometry_file": (
            list[str],
            "FILE",
            "Positions: a table by record and channel, SPS or P1/90. Repeat it for more files.",
        ),
        "cdp_spacing": (float, "METRES", "For gathers with only CDP numbers and offsets."),
        "receiver_side": (str, "SIDE", "ahead or behind along x, for offsets with no sign."),
        "source_depth": (float, "METRES", "Below the surface. Default: from the headers."),
        "receiver_depth": (str, "METRES", "The same; or sea-floor, at the headers' water depth."),
        "statics": (str, "STATE", "applied or pending. Default: as the headers show."),
        "applied_moveout": (str, "VELOCITY", "Undo an NMO: its RMS velocity, or a file of them."),
        "component": (str, "NAME", "pressure, vertical, inline, crossline, or 1 to 4."),
        "sample_format": (str, "KIND", "ibm or ieee. Default: as the samples show."),
        "literal": (bool, None, "Take the headers at their word; correct nothing unasked."),
    },
    "Layout": {
        "model_axes": (
            str,
            "AXES",
            "In metres, as in nz=201,dz=10,nx=801,dx=12.5,x0=0. They overrule a model's own.",
        ),
        "velocity_kind": (str, "KIND", "interval, rms or average. Default: as the file says."),
        "velocity_domain": (str, "AXIS", "depth or time. Default: as the file says, or depth."),
        "model_header_bytes": (str, "WORDS", "As --header-bytes, for a model beside the data."),
    },
    "Compute": {
        "device": (str, "KIND", "auto (the default), cpu or gpu."),
        "threads": (int, "N", "CPU threads. Default: all cores."),
        "memory": (str, "SIZE", "The most to use, such as 4G. Default: 80 % of the machine's."),
        "scheduler": (str, "ADDRESS", "A Dask scheduler, or local to start a cluster here."),
        "fft": (str, "KIND", "On the CPU: own (the default), or the slower fftw."),
    },
}
