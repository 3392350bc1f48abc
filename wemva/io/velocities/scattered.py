"""Linear interpolation between places that are scattered over an area."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial import Delaunay, QhullError


def weights(known: NDArray, wanted: NDArray) -> csr_array:
    """The matrix [wanted, known] for distinct places x + iy.

    Beyond the triangles between the known places, the nearest point of their outline counts.
    """
    known, wanted = known - known[0], wanted - known[0]
    corners, shares = np.zeros((len(wanted), 3), np.intp), np.zeros((len(wanted), 3))
    try:
        mesh = Delaunay(_pairs(known))
    except QhullError:  # There are under three, or they lie on a straight line.
        order = np.argsort((known * known[np.abs(known).argmax()].conj()).real)
        outside, edges = np.ones(len(wanted), bool), np.column_stack([order[:-1], order[1:]])
    else:
        triangles = mesh.find_simplex(_pairs(wanted))
        outside, edges, maps = triangles < 0, mesh.convex_hull, mesh.transform[triangles]
        corners[:] = mesh.simplices[triangles]
        shares[:, :2] = np.einsum("nij,nj->ni", maps[:, :2], _pairs(wanted) - maps[:, 2])
        shares[:, 2] = 1 - shares[:, :2].sum(axis=1)
    corners[outside, :2], part = _on_outline(known, edges, wanted[outside])
    shares[outside] = np.column_stack([1 - part, part, 0 * part])
    entries = np.repeat(np.arange(len(wanted)), 3), corners.ravel()
    return csr_array((shares.ravel(), entries), shape=(len(wanted), len(known)))


def _on_outline(known: NDArray, edges: NDArray, wanted: NDArray) -> tuple[NDArray, NDArray]:
    """The edge nearest to each wanted place, and how far along it the nearest point is."""
    nearest, parts = np.zeros((len(wanted), 2), np.intp), np.zeros(len(wanted))
    least = np.full(len(wanted), np.inf)
    for edge in edges:
        start, end = known[edge]
        part = ((wanted - start) / (end - start)).real.clip(0, 1)
        distance = np.abs(start + part * (end - start) - wanted)
        closer = distance < least
        nearest[closer], parts[closer], least[closer] = edge, part[closer], distance[closer]
    return nearest, parts


def _pairs(places: NDArray) -> NDArray:
    return np.column_stack([places.real, places.imag])
