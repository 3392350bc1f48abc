"""Draws the pictures in docs/pictures/, from small synthetic lines.

    python docs/pictures.py [NAME ...]

With no names it draws all. The tutorial's picture of the report needs Chromium.
"""

import io
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import PIL.Image
from follow import follow
from matplotlib.figure import Figure
from scipy.signal import hilbert
from threadpoolctl import threadpool_limits

import wemva
from wemva import Axis, Model
from wemva.core.panels import Panel
from wemva.inversion.wells import wells_of
from wemva.methods import METHODS
from wemva.methods.salt import with_salt
from wemva.methods.well_tie import thinned
from wemva.picking.boundaries import SaltImage, resampled
from wemva.report import figures
from wemva.report.panels import velocity
from wemva.report.scales import shared_limits, strength
from wemva.runs.planning.recipes import set_up
from wemva.signal.stations import Stations, shifted
from wemva.wave.stolt import residual_migration

FOLDER = Path(__file__).with_name("pictures")
MOST_BYTES = 80_000
ONE_CORE = wemva.Compute(device="cpu", threads=1)
Z, X = Axis(0, 12.5, 97), Axis(0, 25, 145)
MIDDLE, BEDS = X.count // 2, (350, 550, 750, 950)
TRUTH = Model.from_velocity(1800 + 0.5 * Z.values, Z, X)
SLOW = Model.from_velocity(0.92 * TRUTH.velocity, Z, X)
MODELS = {"8 % too slow": SLOW, "True model": TRUTH}
UNMUTED = wemva.Conditioning(mute_velocity=np.inf)


def spread(x, spacing, reach):
    sources = np.arange(x.origin + spacing, x.end, spacing)[:, None]
    sources, receivers = np.broadcast_arrays(
        sources, sources + np.arange(-reach, reach + 1, x.step)
    )
    live = (receivers >= x.origin) & (receivers <= x.end)
    return sources[live], receivers[live]


@cache
def line(model=TRUTH, reach=1300):
    """Primaries from four level beds."""
    beds = np.isin(Z.values, BEDS)[:, None] * np.ones(X.count)
    time = Axis(0, 0.008, 200)
    return wemva.model_shots(model, *spread(X, 75, reach), time, 16, beds, compute=ONE_CORE)


def two_way(model, spacing, reach, time, frequency):
    settings = {"imaging": wemva.Imaging(extrapolator="two-way"), "compute": ONE_CORE}
    return wemva.model_shots(model, *spread(model.x, spacing, reach), time, frequency, **settings)


def method(name, survey, start, **settings):
    _, job = set_up(survey, start, (name,), compute=ONE_CORE, **settings)
    return METHODS[name](job)


def gather(survey, model, kind, lag, title, gain=1):
    """In the middle of the line."""
    settings = {"conditioning": replace(UNMUTED, gain=gain), "compute": ONE_CORE}
    found = wemva.migrate_gathers(survey, model, kind, lag, **settings)
    label = {"time-lag": "Time lag (s)", "offset": "Half-offset (m)", "angle": "Angle (°)"}[kind]
    return Panel.seismic(title, found.values[..., MIDDLE].T, Z, found.lag, ("Depth (m)", label))


def by_offset(own, model, title):
    """The constant-offset images that a ray method measures, in the middle of the line."""
    rays = own.job.engine.rays
    images, grid, offsets = rays.offset_images(model), rays.image_grid, rays.classes.offsets
    axis = Axis(offsets[0], np.ptp(offsets) / (len(offsets) - 1), len(offsets))
    values = images[..., grid.x.count // 2].T
    return Panel.seismic(title, values, grid.z, axis, ("Depth (m)", "Offset (m)"))


def middle_shot(survey, title):
    rows = survey.shots[len(survey.shots) // 2]
    offsets, labels = survey.offset[rows], ("Time (s)", "Offset (m)")
    axis = Axis(offsets[0], offsets[1] - offsets[0], len(rows))
    values = (survey.traces[rows] * survey.time.values).T
    return Panel.seismic(title, values, survey.time, axis, labels)


def sheet(*rows, graph=False):
    """Each row of panels has one colour scale. A `graph` is a last, empty place in a single row."""
    figure = Figure((9, 0.5 + 2.7 * len(rows)), layout="constrained")
    places = figure.subplots(len(rows), len(rows[0]) + graph, squeeze=False)
    for row, own in zip(rows, places, strict=True):
        low, high = shared_limits(row)
        for panel, axes in zip(row, own, strict=False):
            figures.draw(axes, panel, (1.5 * low, 1.5 * high) if panel.grey else (low, high))
    return figure, places


def save(name, figure):
    figure.savefig(buffer := io.BytesIO(), dpi=90)
    shrink(name, buffer)


def shrink(name, source):
    """Save a picture with as many colours as its size allows."""
    picture = PIL.Image.open(source).convert("RGB")
    path = FOLDER / f"{name}.png"
    for colours in (256, 192, 128, 96, 64, 48, 32):
        picture.quantize(colours, PIL.Image.Quantize.MAXCOVERAGE, 2).save(path, optimize=True)
        if path.stat().st_size <= MOST_BYTES:
            break


def measured(name, stage, shown):
    """Gathers in both models, above the first map that the method makes of each."""
    above, below = [], []
    for title, model in MODELS.items():
        own = method(name, line(), model, conditioning=UNMUTED)
        above.append(shown(own, model, title))
        below.append(own.measure(model, stage).panels[0])
    save(name, sheet(above, below)[0])


def of_kind(kind, lag):
    return lambda _, model, title: gather(line(), model, kind, lag, title)


def time_lag():
    def energy(_, model, title):
        panel = gather(line(), model, "time-lag", Axis.centred(0.004, 73), title, gain=0)
        power = np.abs(hilbert(panel.values, axis=0)) ** 2
        zero = np.zeros(2), np.array([0, Z.end])
        return replace(panel, values=power / power.max(), centre=None, grey=False, curves=(zero,))

    measured("time-lag", 0, energy)


def wave_focusing():
    measured("wave-focusing", 0, of_kind("offset", Axis.centred(25, 33)))


def wave_moveout():
    measured("wave-moveout", 0, of_kind("angle", Axis(0, 1.5, 31)))


def semblance_tomography():
    measured("semblance-tomography", 0, by_offset)


def stolt_tomography():
    own = method("stolt-tomography", line(), SLOW, conditioning=UNMUTED)
    offsets = wemva.migrate_gathers(line(), SLOW, "offset", conditioning=UNMUTED, compute=ONE_CORE)
    gammas, angles, panels = np.array([1, 0.92, 0.84]), Axis(0, 1.5, 31), {}
    for n, block, values in residual_migration(offsets, gammas, own.job.engine.workers, angles):
        if block.start <= MIDDLE < block.stop:
            column, labels = values[..., MIDDLE - block.start].T, ("Depth (m)", "Angle (°)")
            panels[n] = Panel.seismic(f"Gamma {gammas[n]:.2f}", column, Z, angles, labels)
    save("stolt-tomography", sheet([panels[n] for n in sorted(panels)])[0])


def differential_semblance():
    own, panels = method("differential-semblance", line(), SLOW, conditioning=UNMUTED), []
    for title, model in MODELS.items():
        panels.append(replace(own.measure(model, 0).panels[2], title=f"{title}: after NMO"))
    differences = [
        replace(each, title="Differences of neighbours", values=np.gradient(each.values, axis=1))
        for each in panels
    ]
    figure, places = sheet(panels, differences)
    for axes in places[1]:
        axes.images[0].set_clim(np.multiply(places[0, 0].images[0].get_clim(), 0.15))
    save("differential-semblance", figure)


def coherency():
    from wemva.ray.layers import Layers

    even = Model.from_velocity(2000, Z, X)
    guides = wemva.Guides(horizons=np.array([(1, 0, 2 * BEDS[1] / 2000)]))
    own = method("coherency", line(even), even, guides=guides, conditioning=UNMUTED)
    conversion = own._conversion(Layers.surface(own._x), 0)

    def trial(speed):
        return conversion.layers(np.full(own._x.count, 1.0 * speed))

    shot, panels = middle_shot(line(even), ""), []
    for speed in (1800, 2000):
        offsets = shot.horizontal.values
        times = trial(speed).reflections(X.values[[MIDDLE]], np.abs(offsets)[None])[0][0]
        panels.append(replace(shot, title=f"Trial: {speed} m/s", curves=((offsets, times),)))
    figure, places = sheet(panels, graph=True)
    speeds = np.arange(1600, 2501, 10)
    places[0, 2].plot(speeds, [own._semblance(trial(speed)) for speed in speeds])
    places[0, 2].set(xlabel="Trial velocity (m/s)", ylabel="Semblance along the curve")
    save("coherency", figure)


def first_breaks():
    z, x = Axis(0, 5, 41), Axis(0, 10, 121)
    base = 40 + 15 * np.sin(x.values / 130)
    truth = Model.from_velocity(1350 + 550 * np.tanh((z.values[:, None] - base) / 6), z, x)
    survey = two_way(truth, 100, 500, Axis(0, 0.004, 200), 20)
    start = Model.from_velocity(1100 + 2 * z.values, z, x)
    own, panels = method("first-breaks", survey, start), []
    for title, model in {"A smooth guess": start, "True model": truth}.items():
        panels.append(replace(own.measure(model, 1).panels[2], title=title))
    figure, places = sheet(panels, [velocity("", start), velocity("", truth)])
    for axes in places[0]:
        axes.images[0].set_clim(-0.1, 0.1)
    save("first-breaks", figure)


def residual_statics():
    stations = Stations.of(line())
    delays = np.random.default_rng(0).normal(0, 0.006, len(stations.x))
    survey = shifted(line(), stations.matrix @ delays)
    own = method("residual-statics", survey, TRUTH, conditioning=UNMUTED)
    for _ in range(3):
        own.measure(TRUTH, 0).pose()
    found, heard = own.state["delays"], slice(stations.sources, None)
    mended = shifted(survey, -(stations.matrix @ found))
    shots = [middle_shot(survey, "A shot with delays"), middle_shot(mended, "Less those found")]
    figure, places = sheet(shots, graph=True)
    places[0, 2].plot(1000 * delays[heard], 1000 * found[heard], ".")
    places[0, 2].set(xlabel="A receiver's true delay (ms)", ylabel="Delay found (ms)")
    save("residual-statics", figure)


def waveform():
    z, x, time = Axis(0, 12.5, 65), Axis(0, 25, 97), Axis(0, 0.008, 170)
    layers = np.array([1800, 2100, 1950, 2500])[np.searchsorted([250, 430, 620], z.values)]
    trend = np.polyval(np.polyfit(z.values, layers, 1), z.values).clip(layers[0])
    speeds = {"Residual: smooth model": trend, "Nearly true model": 0.9 * layers + 0.1 * trend}

    def shot(values):
        return middle_shot(two_way(Model.from_velocity(values, z, x), 1200, 1100, time, 10), "")

    recorded = replace(shot(layers), title="A recorded shot")
    residuals = [
        replace(recorded, title=title, values=recorded.values - shot(values).values)
        for title, values in speeds.items()
    ]
    figure, places = sheet([recorded, *residuals])
    for axes in places[0]:
        axes.images[0].set_clim(np.multiply(axes.images[0].get_clim(), 0.25))
    save("waveform", figure)


def salt():
    z, x = Axis(0, 12.5, 121), Axis(0, 25, 161)
    depth, across = z.values[:, None] + 0 * x.values, (x.values - 2000) / 1100
    top, base = 480 + 50 * np.sin(x.values / 170) + 250 * across**4, 1120 - 330 * across**2
    rock = np.where(depth < 150, 1500, 1700 + 0.5 * depth)
    truth = Model.from_velocity(np.where((depth > top) & (depth < base), 4500, rock), z, x)
    model, panels = Model.from_velocity(rock, z, x), []
    survey = two_way(truth, 130, 1400, Axis(0, 0.008, 240), 9)
    job = method("wave-moveout", survey, model, inversion=wemva.Inversion(water_depth=140)).job
    found = resampled((image := SaltImage.of(job.engine, model)).top(), image.grid.x, x)
    flooded = SaltImage.of(job.engine, with_salt(model, found, np.full(x.count, np.inf), job))
    picks = image.top(), flooded.base(resampled(found, x, flooded.grid.x))
    for title, own, curve in zip(("Top", "Base"), (image, flooded), picks, strict=True):
        panel = Panel.seismic(title, own.image.values, own.image.z, own.image.x)
        panels.append(replace(panel, curves=(np.array([own.grid.x.values, curve]),)))
    save("salt", sheet(panels)[0])


def eta_tomography():
    truth = replace(TRUTH, epsilon=0.2, delta=0.0)
    models, panels = {"True NMO velocity, no eta": TRUTH, "True model: eta is 0.2": truth}, []
    for title, model in models.items():
        own = method("eta-tomography", line(truth, 1800), model, conditioning=UNMUTED)
        panels.append(by_offset(own, model, title))
    save("eta-tomography", sheet(panels)[0])


def well_tie():
    truth = replace(TRUTH, epsilon=0.1, delta=0.1)
    isotropic = thinned(truth, np.full(truth.grid.shape, -np.log(1.2) / 2))
    times = np.interp(BEDS, Z.values, truth.vertical_time[:, MIDDLE])
    guides = wemva.Guides(check_shots=np.c_[np.full(len(BEDS), X.values[MIDDLE]), BEDS, times])
    models = {"Isotropic model": isotropic, "True model: delta is 0.1": truth}
    lag, (well,) = Axis(0, 1.5, 27), wells_of(guides, truth)
    panels = [gather(line(truth), model, "angle", lag, title) for title, model in models.items()]
    figure, places = sheet(panels, graph=True)
    for axes, (title, model) in zip(places[0], models.items(), strict=False):
        axes.plot([1] * len(BEDS), BEDS, ">", color="tab:red")
        places[0, 2].plot(well.mistie(model), well.depths, "o-", label=title.split(":")[0])
    places[0, 2].set(xlabel="Mistie (m)", ylabel="Depth (m)", ylim=(Z.end, 0))
    places[0, 2].legend(loc="upper right")
    save("well-tie", figure)


def tutorial():
    with TemporaryDirectory() as name:
        folder = Path(name)
        for command, printed in follow(folder).items():
            print(f"$ {command}\n{printed}")

        def image(file, title):
            found = wemva.read_image(folder / file)
            panel = Panel.seismic(title, found.values, found.z, found.x)
            return replace(panel, values=(panel.values.T / strength([panel], found.z)).T)

        raw, clean = (wemva.read_survey(folder / file) for file in ("raw.sgy", "shots.sgy"))
        shots = [middle_shot(raw, "raw.sgy"), middle_shot(clean, "shots.sgy")]
        shots = [replace(each, values=each.values / np.abs(each.values).max()) for each in shots]
        save("tutorial-shots", sheet(shots)[0])
        files = "start.sgy", "run/velocity.sgy", "true.sgy"
        models = [velocity(file, wemva.read_model(folder / file)) for file in files]
        figure, places = sheet(models)
        for axes in places[0, :-1]:
            axes.images[0].colorbar.remove()
        save("tutorial-models", figure)
        images = [image(file, file) for file in ("first-image.sgy", "run/image.sgy")]
        save("tutorial-images", sheet(images)[0])
        shrink("tutorial-geometry", folder / "geometry.png")
        shrink("tutorial-scan", folder / "check/scan.png")
        screenshot(folder / "run/report.html", folder / "report.png")
        shrink("report", folder / "report.png")


def screenshot(page, path):
    flags = "--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1100,1300"
    offline, wait = "--host-resolver-rules=MAP * ~NOTFOUND", "--virtual-time-budget=20000"
    command = ["chromium", *flags, offline, wait, f"--screenshot={path}", page.as_uri()]
    subprocess.run(command, check=True, capture_output=True)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    with threadpool_limits(1):
        for picture in sys.argv[1:] or [*METHODS, "tutorial"]:
            print(picture)
            globals()[picture.replace("-", "_")]()
