"""SEG-Y packed byte by byte, with inline and crossline numbers."""

import numpy as np

import segy_files


def segy_bytes(values, inline=0, crossline=0, **words):
    content = np.frombuffer(segy_files.segy_bytes(values, **words), np.uint8).copy()
    numbers = content[3600:].reshape(len(values), -1)[:, 188:196].view(">i4")
    numbers[:, 0], numbers[:, 1] = np.rint(inline), np.rint(crossline)
    return content.tobytes()
