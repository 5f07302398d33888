"""The paragraphs "Reflections" and "Fixed factors", in f64."""

import math

import numpy as np

LIFTS = (0.443506852043971, 0), (0.882911075530934, 1), (-0.052980118572961, 0), (-1.586134342059924, 1)


def reflect(matrix: np.ndarray, direction: list[float]) -> None:
    """A direction covers the last rows of the matrix."""
    squares = 0.0
    for d in direction:
        squares += d * d
    norm = math.sqrt(squares)
    if norm < 1e-100:
        return
    v = [direction[0] - norm if direction[0] < 0 else direction[0] + norm, *direction[1:]]
    scale = 1 / (norm * abs(v[0]))
    rows = [(weight, row) for weight, row in zip(v, matrix[-len(v) :], strict=True) if weight != 0]
    image = np.zeros(matrix.shape[1])
    for weight, row in rows:
        image += weight * row
    for weight, row in rows:
        row -= (weight * scale) * image


def reflected_identity(n: int, directions: list[list[float]]) -> np.ndarray:
    matrix = np.eye(n, len(directions))
    for direction in reversed(directions):
        reflect(matrix, direction)
    return matrix


def cosines(n: int) -> np.ndarray:
    def q(m: int) -> float:
        x, s = math.pi * m / (2 * n), 1.0
        for k in range(12, 0, -1):
            s = 1 - s * (x * x) / ((2 * k - 1) * 2 * k)
        return s

    def entry(i: int, j: int) -> float:
        m = (2 * i + 1) * j % (4 * n)
        m = min(m, 4 * n - m)
        return (q(m) if m <= n else -q(2 * n - m)) * math.sqrt((1 if j == 0 else 2) / n)

    return np.array([[entry(i, j) for j in range(n)] for i in range(n)])


def wavelets(n: int) -> np.ndarray:
    lengths, m = [], n
    while m >= 6:
        lengths.append(m)
        m = (m + 1) // 2
    c = np.eye(n)
    for m in reversed(lengths):
        y = c[[i // 2 + i % 2 * ((m + 1) // 2) for i in range(m)]]
        for a, parity in LIFTS:
            for i in range(parity, m, 2):
                y[i] = y[i] - a * (y[abs(i - 1)] + y[i + 1 if i + 1 < m else m - 2])
        c[:m] = y
    directions = []
    for j in range(n):
        directions.append(c[j:, j].tolist())
        reflect(c, directions[j])
    matrix = reflected_identity(n, directions)
    return np.where(abs(matrix) < 1e-18, 0.0, matrix)
