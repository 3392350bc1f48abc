"""A prepared file in the making: its passes over the shots, its pictures, and its headers."""

import warnings
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from numpy.typing import NDArray

from wemva.compute.workers import Workers, on_threads
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.survey import Survey, fingerprint
from wemva.io.paths import check_destination, writing
from wemva.io.surveys import read_survey, write_survey
from wemva.io.traces.copies import can_copy_headers, copy_with_samples, mark_prepared
from wemva.io.traces.files import EXTENSIONS
from wemva.prepare.workspace import DiskArray, Workspace

# Flags that the prepared file does not need again, even with the headers that it was given.
_SPENT = {"applied_moveout", "component", "sample_format"}


class Output:
    """`settings` are all that the result depends on, besides the survey."""

    def __init__(self, survey: Survey, path: Path, settings: object, workers: Workers) -> None:
        check_destination(path, EXTENSIONS)
        if path.exists() and survey.files and any(map(path.samefile, survey.files.paths)):
            raise InputError(f"{path} is also an input, and would be lost; choose another -o")
        self.survey, self.path, self.workers = survey, path, workers
        self.room = Workspace(
            path.with_name(f"{path.name}.unfinished"),
            repr((fingerprint(survey), settings, workers.budget, workers.count)),
        )
        self.shown = len(survey.shots) // 2

    def each_shot(self, label: str, work: Callable[[int], None]) -> None:
        shots, compute = range(len(self.survey.shots)), self.workers.compute
        self.room.run(label, shots, lambda some: on_threads(work, some, compute))

    def traces(self, label: str, work: Callable[[int], NDArray]) -> DiskArray:
        """[trace, time], from what `work` makes of each shot."""
        found = self.room.array(label.lower().replace(" ", "-"), self.survey.traces.shape)
        self.each_shot(label, lambda shot: found.__setitem__(self.survey.shots[shot], work(shot)))
        return found

    def draw(self, stages: dict[str, NDArray]) -> None:
        """`stages` are the `shown` shot as recorded, and after each step."""
        from wemva.report.steps import step_picture  # Matplotlib takes half a second to import.

        offsets = self.survey.offset[self.survey.shots[self.shown]]
        for (_, before), (name, after) in pairwise(stages.items()):
            with writing(self.path.with_name(f"{self.path.stem}-{name}.png")) as scratch:
                scratch.write_bytes(step_picture(name, before, after, offsets, self.survey.time))

    def save(self, cleaned: Survey, lengths: dict[str, NDArray], final: bool = True) -> Survey:
        """`lengths` replace header words. Headers that needed a flag are written as understood.

        A `final` file says that it needs no further preparation.
        """
        raw, path = self.survey, self.path
        flags = set(raw.files.reading) - _SPENT if raw.files else set()
        if not flags and can_copy_headers(raw, EXTENSIONS[path.suffix.lower()]):
            with writing(path) as scratch:
                copy_with_samples(raw, cleaned, scratch, lengths)
        else:
            write_survey(cleaned, path)
        if final:
            mark_prepared(path, EXTENSIONS[path.suffix.lower()])
        self.room.remove()
        with warnings.catch_warnings(action="ignore", category=WemvaWarning):  # Said once already.
            return read_survey(path)
