"""One stage of `wave-focusing` alone: its last or, with `--objective dso`, its first."""

from wemva.core.sections import Model
from wemva.inversion.method import Measurement
from wemva.inversion.prior import FOR_RAYS, Smoothness
from wemva.methods.wave_focusing import WaveFocusing
from wemva.picking.waves.angle_shifts import AngleShifts
from wemva.picking.waves.offset_gathers import OffsetGathers


class WaveMoveout(WaveFocusing):
    schedule = (10,)
    tolerance = 0.02  # From a start that is near, smaller gains come from fitting false picks.

    def measure(self, model: Model, stage: int) -> Measurement:
        is_dso = self.job.options.objective == "dso"
        return self.focusing(model) if is_dso else self.moveout(model, stage)

    def _picks(self, analysis: OffsetGathers, model: Model) -> tuple[AngleShifts, Smoothness]:
        """In a volume, picks are biased alike everywhere by as much as a near start is wrong. So
        its trend with depth is kept, and what is left to find is lenses.
        """
        picks, lengths = super()._picks(analysis, model)
        return (picks.less_their_level(), FOR_RAYS) if model.y else (picks, lengths)
