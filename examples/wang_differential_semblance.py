"""Wang's experiments: one CMP gather of eight reflections in 2000 m/s.

    python examples/wang_differential_semblance.py picture.png

1. Along a line between models, DS-CR has one minimum and classical semblance many.
2. DS-CR fails as the offset spacing or the frequency breaks its conditions.
3. Anchored on DS-CV, as section 6.2 proposes, it does not.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import wemva
from lines import cmp_survey
from wemva.picking import nmo_objectives
from wemva.signal.cmp import CmpGathers, squared_slowness
from wemva.signal.tapers import Band

VELOCITY = 2000.0
T0 = np.arange(0.6, 2.01, 0.2)
TIME = wemva.Axis(0, 0.002, 1301)


def gather(spacing, peak):
    offsets = np.arange(0, 2016, spacing)
    times = np.hypot(T0[:, None, None], offsets / VELOCITY)
    return cmp_survey([0.0], offsets, times, TIME, peak)


def objectives_along_a_line(steps=201):
    """Places k from a slow model (0) to a fast one (1), and DS-CR and classical semblance there.

    Both models have a gradient that the earth lacks, so each event is flat at a k of its own.
    """
    gathers = CmpGathers.of(gather(6.5, 40), Band(2, 110), spacing=100)
    slow, fast = (top + 700 * gathers.time.values[None] for top in (900, 2000))
    true = squared_slowness(0 * slow + VELOCITY)
    objectives = (
        nmo_objectives.chain_rule(gathers, true, 1 / 40, anchored=False),
        nmo_objectives.stack_power(gathers, true),
    )
    places = np.linspace(0, 1, steps)
    models = [squared_slowness(slow + k * (fast - slow)) for k in places]
    return places, *(
        np.array([objective(model)[0] for model in models]) for objective in objectives
    )


def minima(values):
    return int(np.sum((values[1:-1] < values[:-2]) & (values[1:-1] < values[2:])))


def rms_error(spacing, peak, form):
    """The largest error of RMS velocity at the reflections, in per cent, from 2500 m/s."""
    start = wemva.Model.from_velocity(2500, wemva.Axis(0, 10, 301), wemva.Axis(-1100, 100, 23))
    model = wemva.estimate(
        gather(spacing, peak),
        start,
        "differential-semblance",
        options=wemva.MethodOptions(form=form),
        conditioning=wemva.Conditioning(mute_velocity=np.inf),
    ).model
    times = 2 * model.vertical_time[:, 11]
    interval = np.interp(TIME.values, times, model.velocity[:, 11])
    rms = np.interp(T0, TIME.values, squared_slowness(interval) ** -0.5)
    return 100 * np.abs(rms / VELOCITY - 1).max()


if __name__ == "__main__":
    figure = Figure((12, 7), layout="constrained")
    top, bottom = figure.subplots(2, 2)
    places, *curves = objectives_along_a_line()
    for axes, values, name in zip(top, curves, ("DS-CR", "Classical semblance"), strict=True):
        print(f"{name}: {minima(values)} minima")
        axes.plot(places, values)
        axes.set(title=name, xlabel="From a slow model (0) to a fast one (1)")
    series = {
        "Offset spacing (m), at 20 Hz": [(n, n, 20) for n in (10, 20, 40)],
        "Peak frequency (Hz), at 40 m": [(n, 40, n) for n in (5, 10, 20)],
    }
    for axes, (label, cases) in zip(bottom, series.items(), strict=True):
        for form in ("ds-cr", "combined"):
            errors = [rms_error(spacing, peak, form) for _, spacing, peak in cases]
            print(
                label,
                form,
                *(f"{case[0]}: {e:.2f} %" for case, e in zip(cases, errors, strict=True)),
            )
            axes.plot([case[0] for case in cases], errors, "o-", label=form)
        axes.set(xlabel=label, ylabel="Error of RMS velocity (%)")
        axes.legend()
    figure.savefig(sys.argv[1])
