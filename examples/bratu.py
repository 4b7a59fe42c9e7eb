"""The fold of Bratu's problem, y'' + p exp(y) = 0 with y(0) = y(1) = 0, by `contin` alone."""

import numpy as np
from scipy import sparse

import contin


class Bratu(contin.Problem):
    """Central differences on n inner points; u = (y, p)."""

    def __init__(self, n):
        self.n = n
        stencil = np.array([1.0, -2.0, 1.0]) * (n + 1) ** 2
        self.laplacian = sparse.diags_array(stencil, offsets=[-1, 0, 1], shape=(n, n))
        self.events = {"fold": lambda point: point.tangent[-1]}

    def residual(self, u):
        return self.laplacian @ u[:-1] + u[-1] * np.exp(u[:-1])

    def jacobian(self, u):
        growth = np.exp(u[:-1])
        return sparse.hstack([self.laplacian + sparse.diags_array(u[-1] * growth), growth[:, None]])

    def scale(self, u):
        return np.append(np.full(self.n, 3 * self.n**0.5), 4.0)


if __name__ == "__main__":
    curve = contin.trace(Bratu(1000), np.append(np.zeros(1000), 1.0), bounds={-1: (1, 4)})
    (fold,) = curve.events("fold")
    print(f"fold at p = {fold.u[-1]:.5f}")
