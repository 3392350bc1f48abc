"""A model or an image, put under a survey: across its width, and below its datum."""

import warnings
from dataclasses import replace
from typing import TypeVar

import numpy as np

from wemva.core.axes import Axis
from wemva.core.errors import WemvaWarning
from wemva.core.sections import Image, Model
from wemva.core.survey import Survey
from wemva.signal.conditioning import Conditioning
from wemva.signal.statics import is_above_sea

Placed = TypeVar("Placed", Model, Image)


def across_survey(model: Model, survey: Survey) -> Model:
    """Under a 3-D survey, a section is continued unchanged to either side."""
    if model.y or not survey.is_3d:
        return model
    placed, step = survey.along(model.line), model.x.step
    across = np.append(placed.sources[0], placed.receivers[0])
    y = Axis.covering(np.floor(across.min() / step) * step, across.max(), step)
    return model.resampled(model.z, model.x, y)


def under_datum(section: Placed, survey: Survey, conditioning: Conditioning) -> Placed:
    """One that begins above depth zero, under land, has its depths from sea level.

    `conditioning` is complete.
    """
    datum = conditioning.datum
    if datum is not None and is_above_sea(survey):
        section = replace(section, line=replace(section.line, datum=datum))
    if section.z.origin >= 0 or not datum or datum < 0:
        return section
    warnings.warn(
        f"depths that begin at {section.z.origin:g} m are taken as from sea level; those of "
        f"results, wells and reflectors are from the datum, {datum:g} m above it",
        WemvaWarning,
        stacklevel=2,
    )
    return replace(section, z=replace(section.z, origin=section.z.origin + datum))
