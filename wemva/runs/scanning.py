"""`wemva scan`: how far a model is from flattening its gathers."""

import json
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wemva.compute.settings import Compute
from wemva.core.axes import Axis
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.panels import Panel
from wemva.core.sections import Image, Model
from wemva.core.survey import Survey
from wemva.imaging.engine import Engine
from wemva.imaging.migration import extended_image
from wemva.inversion.settings import MethodOptions
from wemva.io.paths import writing
from wemva.picking.gamma_scan import GammaScan
from wemva.runs.planning.given_q import with_q
from wemva.runs.planning.starts import model_for
from wemva.runs.planning.thomsen import Thomsen, with_given
from wemva.signal.conditioning import Conditioning, complete
from wemva.wave.settings import Imaging
from wemva.wave.stolt import residual_migration

GAMMAS = Axis(0.9, 0.01, 21)
FILES = ("gamma.sgy", "refocused.sgy", "scan.png", "summary.json")
_OFFSET_REACH = 3.0  # Wavelengths.


@dataclass(frozen=True, eq=False)
class Scan:
    """The result of `scan`.

    Gamma is migration velocity over true velocity: below 1, the model is too slow.

    `refocused` is `image` after residual migration with that gamma. `median` is weighted by
    `confidence`, which is zero where gamma is only interpolated.
    """

    gamma: Image
    confidence: Image
    image: Image
    refocused: Image
    median: float


def scan(
    survey: Survey,
    model: Model | float,
    gammas: Axis = GAMMAS,
    *,
    options: MethodOptions | None = None,
    conditioning: Conditioning | None = None,
    imaging: Imaging | None = None,
    compute: Compute | None = None,
    thomsen: Thomsen | None = None,
    q: float | Image | None = None,
) -> Scan:
    """Check a model by residual Stolt migration over a range of gamma."""
    if gammas.count < 4 or gammas.origin < 0.5 or gammas.end > 2:
        raise InputError(f"a scan needs four gammas or more, from 0.5 to 2; not {gammas}")
    if survey.is_3d:
        raise InputError(
            "a scan works only on 2-D lines; in 3-D, check a model with `migrate --gathers angle`"
        )
    conditioning = complete(conditioning or Conditioning(), survey, model)
    model = with_q(with_given(model_for(survey, model, conditioning), thomsen), q)
    engine = Engine.of(survey, model, conditioning, imaging, compute)
    engine.require_offsets()
    gathers = extended_image(
        engine.full_band(), model, "offset", engine.offsets(model.x, _OFFSET_REACH)
    )
    found = GammaScan.of(gathers, model, gammas, engine, options or MethodOptions())
    image = gathers.image
    gamma = found.gamma.clip(gammas.origin, gammas.end)
    refocused = np.zeros_like(image.values)
    trials = gammas.values[
        np.abs(gammas.values - gammas.values.clip(gamma.min(), gamma.max())) < gammas.step
    ]
    for number, block, values in residual_migration(gathers, trials, engine.workers):
        share = (1 - np.abs(gamma[:, block] - trials[number]) / gammas.step).clip(0)
        refocused[:, block] += share * values[gathers.lag.count // 2]
    median = float(np.quantile(gamma, 0.5, weights=found.confidence.clip(0), method="inverted_cdf"))
    if not gammas.origin + gammas.step < median < gammas.end - gammas.step:
        message = "gamma lies at the end of the scan, or beyond; widen --gamma-min and --gamma-max"
        warnings.warn(message, WemvaWarning, stacklevel=2)
    maps = [replace(image, values=values) for values in (gamma, found.confidence, refocused)]
    return Scan(maps[0], maps[1], image, maps[2], median)


def gamma_axis(first: float, last: float, count: int) -> Axis:
    if not (first < last and count > 1):
        raise InputError("--gamma-min must be below --gamma-max, and --gammas at least 4")
    return Axis(first, (last - first) / (count - 1), count)


def check_folder(folder: Path, overwrite: bool) -> None:
    for name in () if overwrite else FILES:
        if (folder / name).exists():
            raise InputError(
                f"{folder / name} exists; choose another folder, or replace it with --overwrite"
            )
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; expected a folder")


def save(result: Scan, folder: Path) -> None:
    from wemva.report import figures

    gamma, weights = result.gamma.values, result.confidence.values.clip(0)
    grid = result.gamma.z, result.gamma.x
    trusted = np.where(weights > 0.15 * np.percentile(weights, 90), gamma, np.nan)
    picture = figures.panels(
        [
            Panel("Gamma, where it is measured", trusted, *grid, centre=1),
            Panel.histogram("Gamma", gamma[weights > 0], weights[weights > 0]),
            Panel.seismic("Image", result.image.values, *grid),
            Panel.seismic("Refocused image", result.refocused.values, *grid),
        ]
    )
    quartiles = np.quantile(gamma, [0.25, 0.75], weights=weights, method="inverted_cdf")
    summary = {"gamma_median": result.median, "gamma_quartiles": quartiles.tolist()}
    folder.mkdir(parents=True, exist_ok=True)
    result.gamma.write(folder / FILES[0])
    result.refocused.write(folder / FILES[1])
    for name, content in zip(
        FILES[2:], (picture, json.dumps(summary, indent=2).encode() + b"\n"), strict=True
    ):
        with writing(folder / name) as scratch:
            scratch.write_bytes(content)
