"""Compare a ray method with a wave method on one small line.

python examples/rays_against_waves.py FOLDER
"""

import sys

import wemva
from lines import lens_line


def experiment(folder, iterations=None):
    survey, truth, start = lens_line()
    limits = wemva.Inversion(iterations=iterations)
    return wemva.compare(
        survey, start, ["semblance-tomography", "time-lag"], folder, truth=truth, inversion=limits
    )


if __name__ == "__main__":
    for row in experiment(sys.argv[1]):
        print(f"{row.method:22}{row.seconds:5.0f} s   error {row.error_percent:.1f} %")
