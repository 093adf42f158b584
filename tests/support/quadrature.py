"""A grid over all space, for functions that end at a sphere about the origin."""

import numpy as np


def space_grid(radius):
    """Points [n, 3] and weights [n]. It is good near the origin, but not for core orbitals away from it."""
    bounds = radius * np.concatenate([np.linspace(0, 1, 21) ** 1.5, np.geomspace(1.05, 6, 10)])
    nodes, weights = np.polynomial.legendre.leggauss(6)
    widths = np.diff(bounds)[:, None] / 2
    r = (bounds[:-1, None] + widths * (nodes + 1)).ravel()
    z, polar = np.polynomial.legendre.leggauss(16)
    azimuth = np.pi * np.arange(30) / 15 + 0.1
    circles = np.outer(np.sqrt(1 - z * z), np.exp(1j * azimuth)).ravel()
    directions = np.column_stack([circles.real, circles.imag, np.repeat(z, 30)])
    angular = np.repeat(polar, 30) * np.pi / 15
    points = (r[:, None, None] * directions).reshape(-1, 3)
    return points, np.outer((widths * weights).ravel() * r**2, angular).ravel()
