"""The normals of a curved body that is given as triangles."""

import numpy as np

CREASE = np.radians(30)  # faces that meet more sharply than this meet at a real edge


def corner_normals(corners: np.ndarray, faces: np.ndarray, smooth: bool) -> np.ndarray:
    """[face × corner, 3]: the mean over the faces around that vertex which lean less than CREASE from its own.

    The weights, sine over both edge lengths, are exact for vertices on a sphere.
    """
    first, second = np.roll(corners, -1, axis=1) - corners, np.roll(corners, -2, axis=1) - corners
    weighted = (np.cross(first, second) / ((first**2).sum(-1) * (second**2).sum(-1))[..., None]).reshape(-1, 3)
    own = _unit(weighted)
    if not smooth:
        return own
    # With the corners sorted by vertex, each meets those 1, 2, … places on, for as long as they share its vertex.
    order = np.argsort(faces.ravel(), kind="stable")
    vertex, total = faces.ravel()[order], weighted.copy()
    left, shift = np.arange(len(order)), 1
    while (left := left[left + shift < len(order)]).size:
        left = left[vertex[left] == vertex[left + shift]]
        a, b = order[left], order[left + shift]
        near = ((own[a] * own[b]).sum(1) > np.cos(CREASE))[:, None]
        total[a] += near * weighted[b]
        total[b] += near * weighted[a]
        shift += 1
    return _unit(total)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300))
