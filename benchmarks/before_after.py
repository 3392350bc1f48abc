"""Draw a finished run's model and image, before and after, as the docs show them.

python benchmarks/before_after.py RUN picture.png
"""

import sys
from pathlib import Path

from wemva.report import figures
from wemva.report.panels import velocity
from wemva.report.views import Views
from wemva.runs.folder import VIEWS, RunFolder

run = RunFolder(sys.argv[1])
state, views = run.latest(), Views.load(run.path / VIEWS)
models = (
    velocity("Starting model", state.recipe.start),
    velocity("Returned model", views.returned(state)),
)
limits = [figures.shared_limits(pair) for pair in (models, models, views.images, views.images)]
Path(sys.argv[2]).write_bytes(figures.panels([*models, *views.images], limits))
