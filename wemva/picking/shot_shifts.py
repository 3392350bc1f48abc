"""How far each shot's image lies from the others', in local windows."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.grid import DepthGrid
from wemva.core.operator import Centring, Operator
from wemva.picking.reflectors import analytic
from wemva.picking.windows import LocalWindows

_WINDOW = (0.35, 0.6)  # Wavelengths, in depth and along the line.
_LEAST_LIKENESS = 0.6


class ShotShifts(Operator):
    """Picks in images [shot, z, x], and the linear map from a change of the images to the picks'.

    One shot's image is bent by the ends of its spread and by the mute, even in the true model. So
    each is compared with its `ideal`: the same shot, modelled from the stack and migrated alike.
    `shift` [shot, window z, window x] is in metres down, less the mean over shots.
    """

    def __init__(self, images: NDArray, ideal: NDArray, grid: DepthGrid, wavelength: float):
        windows = self.windows = shift_windows(grid, wavelength)
        self.input_shape, self.output_shape = images.shape, (len(images), *windows.output_shape)
        self._scale = np.abs(images).max()
        real, model = analytic(images / self._scale), analytic(ideal / np.abs(ideal).max())
        stack = model.sum(axis=0)
        energy, model_energy, stack_energy = (
            windows.average(np.abs(a) ** 2) + 1e-14 for a in (real, model, stack)
        )
        match = windows.average(real * model.conj()) / np.sqrt(energy * model_energy)
        turn = windows.average(real[:, 1:] * real[:, :-1].conj(), slice(1, None))
        wavenumber = (np.angle(turn) / grid.z.step).clip(2 / wavelength)
        # Only where a shot mirrors off the reflectors does its image say where they are.
        specular = np.abs(windows.average(model * stack.conj())) ** 2 / (
            model_energy * stack_energy
        )
        lit = model_energy / (model_energy + 0.15 * model_energy.max(axis=0))
        heard = stack_energy / (stack_energy + 0.02 * stack_energy.mean())
        weight = (
            (specular * lit) ** 2
            * heard
            * ((np.abs(match) - _LEAST_LIKENESS) / (1 - _LEAST_LIKENESS)).clip(0) ** 2
        )
        phase = np.angle(match * (weight * match).sum(axis=0).conj())
        self.weight = weight * np.exp(-((phase / 2) ** 4))
        self._centring = Centring(self.weight, axis=0)
        self.weight *= 1 - self.weight / (
            self.weight.sum(axis=0) + 1e-9
        )  # One shot alone shows no moveout.
        self.shift = self._centring.forward(-phase / wavenumber)
        self._quadrature = real.imag / np.float32(self._scale)
        self._metres = 1 / (windows.average(real.imag**2) * wavenumber + 1e-14)

    def _forward(self, values: NDArray) -> NDArray:
        return self._centring.forward(
            self._metres * self.windows.average(self._quadrature * values)
        )

    def _adjoint(self, values: NDArray) -> NDArray:
        spread = self._metres * self._centring.adjoint(values)
        return self._quadrature * self.windows.scatter(spread.astype(np.float32))


def shift_windows(grid: DepthGrid, wavelength: float) -> LocalWindows:
    return LocalWindows(grid.axes, (_WINDOW[0] * wavelength, _WINDOW[1] * wavelength))
