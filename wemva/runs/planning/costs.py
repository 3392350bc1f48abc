"""What a plan will cost: timed on a few shots for this machine, and on paper for a card."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from wemva.compute import progress
from wemva.compute.settings import INTERPRETER
from wemva.compute.work import Work
from wemva.core.checks import require_choice
from wemva.core.errors import NoReflectors
from wemva.core.memory import size_text
from wemva.inversion.method import Job
from wemva.inversion.steps import Step
from wemva.methods import METHODS
from wemva.picking.flatness import Shots, has_shot_images
from wemva.runs.results.outputs import final_work

CARDS = {  # The bandwidth of their memory, in bytes a second, as their maker states it.
    "v100": 0.9e12,
    "a100": 1.555e12,
    "h100": 3.35e12,
    "l40s": 0.864e12,
    "rtx-3090": 0.936e12,
    "rtx-4090": 1.008e12,
    "rtx-5090": 1.792e12,
    "rtx-6000-ada": 0.96e12,
}
_ATTAINED = 0.6  # Of that bandwidth, by kernels that are bound by it.


def forecast(job: Job, steps: tuple[Step, ...], card: str) -> list[str]:
    """Lines that tell of the steps that always run, with their usual numbers of iterations."""
    require_choice("card", card := "-".join(card.lower().split()), CARDS)
    with progress.unsaid():
        parts = list(_parts(job, steps))
    whole = sum((work for _, work in parts), Work())
    on_card = whole.traffic / (_ATTAINED * CARDS[card])
    memory = INTERPRETER + min(whole.memory + job.engine.kept_bytes, job.engine.workers.budget)
    return [
        *(f"{name}: {_duration(work.seconds)}" for name, work in parts),
        f"In all about {_duration(whole.seconds)} here, and about {size_text(memory)} of memory",
        f"On paper, the waves take {_duration(on_card)} on one {card}, plus the host's work",
    ]


def _parts(job: Job, steps: tuple[Step, ...]) -> Iterator[tuple[str, Work]]:
    flatness = Work()
    if has_shot_images(job.survey):
        shots = Shots(job.engine)
        flatness = shots.waves.work(shots.condition)
    for step in (each for each in steps if each.when == "always"):
        with suppress(NoReflectors):
            method = METHODS[step.method](job)
            own = method.work()
            held = own.memory + flatness.memory  # A method keeps its arrays while it is judged.
            yield step.method, replace(own + flatness * method.usual_iterations, memory=held)
    yield "the image and the checks", final_work(job.engine) + flatness * 4


def _duration(seconds: float) -> str:
    for unit, size in (("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.2g}'):g} {unit}"
    return f"{float(f'{seconds:.2g}'):g} s"
