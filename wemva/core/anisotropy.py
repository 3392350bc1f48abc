"""Acoustic transverse isotropy with a vertical axis (Alkhalifah, 1998). Isotropy is its zeros.

With s the vertical slowness, a plane wave of horizontal slowness p has the vertical slowness q:

    q^2 = s^2 - G p^2,    G = (1 + 2 delta) s^2 / (s^2 - 2 (epsilon - delta) p^2).
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wemva.core.sections import Model


def is_anisotropic(model: Model) -> bool:
    return any(each is not None and each.any() for each in (model.epsilon, model.delta))


def thomsen(model: Model) -> tuple[NDArray, NDArray]:
    """Epsilon and delta; zeros where the model has none."""
    epsilon, delta = (
        np.zeros(model.grid.shape) if each is None else each
        for each in (model.epsilon, model.delta)
    )
    return epsilon, delta


def with_thomsen(model: Model) -> Model:
    epsilon, delta = thomsen(model)
    return replace(model, epsilon=epsilon, delta=delta)


def stacked(model: Model) -> NDArray:
    """[field, z, x]: slowness and, unless they are zero, epsilon and delta."""
    if is_anisotropic(model):
        return np.array([model.slowness, *thomsen(model)])
    return model.slowness[None]


def eta_of(model: Model) -> NDArray:
    epsilon, delta = thomsen(model)
    return (epsilon - delta) / (1 + 2 * delta)


def stretch_of(model: Model) -> NDArray:
    """NMO velocity over vertical velocity: by this an isotropic image is too deep."""
    return np.sqrt(1 + 2 * thomsen(model)[1])


def phase_slowness(angle: NDArray, epsilon: NDArray, delta: NDArray) -> NDArray:
    """Of a plane wave at this many radians from the vertical, over the vertical slowness."""
    elliptic = 1 + 2 * epsilon * np.sin(angle) ** 2
    root = np.sqrt(elliptic**2 - 2 * (epsilon - delta) * np.sin(2 * angle) ** 2)
    return np.sqrt(2 / (elliptic + root))


def vertical_slowness(horizontal: NDArray, epsilon: NDArray, delta: NDArray) -> NDArray:
    """q for this p, both over s."""
    squared = horizontal**2
    return np.sqrt(1 - (1 + 2 * delta) * squared / (1 - 2 * (epsilon - delta) * squared))
