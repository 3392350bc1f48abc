"""Differential semblance in subsurface offset: |h r(h)|^2, normalised in local windows."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from wemva.core.axes import Axis
from wemva.core.panels import Panel
from wemva.core.sections import Model
from wemva.inversion.method import Measurement
from wemva.inversion.problems import Descent
from wemva.methods.scales import Scales, relative_change
from wemva.picking.reflectors import require_reflectors
from wemva.wave.operators import WemvaOperator

_HIGHEST_FREQUENCY = 1.7  # Times the dominant one.
_REACH = 2.0  # Wavelengths.
_LEVELS = 4
_FIRST_STEP, _SHRINK = 0.06, 0.6


def offset_energy(
    model: Model, scales: Scales, grid: tuple[Axis, Axis], state: dict[str, NDArray]
) -> Measurement:
    """The misfit is the mean square subsurface offset. `state` keeps the length of the step."""
    (z, x), job, wavelength = grid, scales.job, scales.wavelength
    offsets = scales.offsets(x, _REACH)
    wemva = WemvaOperator(
        job.survey,
        model.resampled(z, x),
        "offset",
        offsets,
        conditioning=scales.band_up_to(_HIGHEST_FREQUENCY),
        imaging=job.imaging,
        compute=job.compute,
    )
    gathers = wemva.background()
    require_reflectors(gathers.any())
    scale = np.abs(gathers).max()
    energy, squares = (gathers / scale) ** 2, offsets.values[:, None, None] ** 2
    window = partial(gaussian_filter, sigma=(wavelength / z.step, 2 * wavelength / x.step))
    power = window(energy.sum(axis=0))
    power += 0.02 * power.mean()
    fold = scales.fold(x) ** 2
    blur = fold * (squares * energy).sum(axis=0) / power

    def pose() -> Descent:
        # Reflectors' movement would swamp a Gauss-Newton Hessian, so this follows the gradient.
        pull = gathers / scale * (fold * squares / power - window(blur / power))
        state["step"] = _SHRINK * state["step"] if "step" in state else np.array(_FIRST_STEP)
        gradient = (wemva @ relative_change(model, grid)).adjoint(pull)
        return Descent(gradient, scales.basis(model, _LEVELS), float(state["step"]))

    return Measurement(float(blur.mean()), pose, (Panel("Mean square offset", blur, z, x, "m²"),))
