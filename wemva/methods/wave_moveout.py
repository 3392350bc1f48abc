"""One stage of `wave-focusing` alone: its last or, with `--objective dso`, its first."""

from wemva.core.sections import Model
from wemva.inversion.method import Measurement
from wemva.methods.wave_focusing import WaveFocusing


class WaveMoveout(WaveFocusing):
    schedule = (10,)
    tolerance = 0.04  # From a start that is near, smaller gains come from fitting false picks.

    def measure(self, model: Model, stage: int) -> Measurement:
        is_dso = self.job.options.objective == "dso"
        return self.focusing(model) if is_dso else self.moveout(model, stage)
