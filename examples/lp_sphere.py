"""Figures 2 and 3 of LP: truncation and covariance errors of Whittle–Matérn fields on the sphere.

LP is Lang and Pereira, Galerkin–Chebyshev approximation of Gaussian random fields on compact
Riemannian manifolds, section 7.1.
"""

import time
from itertools import product
from pathlib import Path

import numpy as np
from _shared import decay_rate, finish, panels, parse_arguments, save_picture, save_table

import igagrf as ig


def practical_kappa(nu: float, a: float) -> float:
    """κ for LP's practical range a."""
    return 3.6527 * nu**0.4874 / a


MODELS = {
    f"ν = {nu:g}, a = π/{n}": {"nu": nu, "kappa": practical_kappa(nu, np.pi / n)}
    for nu, n in product((0.75, 1), (6, 3))
}


def variances(nu: float, kappa: float, count: int) -> np.ndarray:
    """γ(λ)² for the spherical harmonics of degree 0 to `count` − 1."""
    degrees = np.arange(count)
    return (kappa**2 + degrees * (degrees + 1.0)) ** -(nu + 1)


def truncation(output: Path, level: int, modes: np.ndarray, samples: int) -> None:
    """Dots: samples less their part in the computed eigenfunctions. Lines: the exact series."""
    space = ig.discretize(ig.shapes.sphere(), degree=2, level=level)
    eigenfunctions = ig.EllipticOperator(space).eigenpairs(int(modes[-1]))[1].coefficients
    orders, rows = np.geomspace(10, 1e5, 17).astype(int), []
    figure, (ax,) = panels(1, 1, (5, 3.8))
    for name, model in MODELS.items():
        u = ig.Matern(space, **model, normalize=None, tol=1e-3).sample(samples, rng=0)
        kept = np.cumsum((u.coefficients @ space.mass @ eigenfunctions.T) ** 2, axis=1)
        ours = np.sqrt(np.mean(u.norm()[:, None] ** 2 - kept[:, modes - 1], axis=0))
        each = np.repeat(variances(**model, count=1000), 2 * np.arange(1000) + 1)
        exact = np.sqrt(np.cumsum(each[::-1])[::-1])
        (line,) = ax.loglog(orders, exact[orders], label=name)
        ax.loglog(modes, ours, "o", color=line.get_color())
        rate = decay_rate(np.log(orders[4:]), exact[orders[4:]], last=13)
        ratios = ", ".join(f"{ratio:.2f}" for ratio in ours / exact[modes])
        rows.append([name, f"{rate:.2f} ({model['nu'] / 2:g})", ratios])
    finish(ax, "modes", "truncation error", "Lines: exact series; dots: splines")
    save_picture(figure, output / "lp_figure_2.png")
    head = ["model", "rate of the series", f"splines / series at {', '.join(map(str, modes))}"]
    save_table(output / "lp_figure_2.md", head, rows)


def covariance(output: Path, levels: range, terms: int) -> None:
    """Lumped linear elements and a Chebyshev filter, against the series (7.1)."""
    vertex = ig.shapes.icosphere(0).vertices[:1]
    angles = np.linspace(0, np.pi, 502)[1:-1, None]
    circle = np.cos(angles) * vertex + np.sin(angles) * [1, 0, 0]
    spaces = [ig.discretize(ig.shapes.icosphere(level)) for level in levels]
    sizes, rows = [space.ndofs for space in spaces], []
    figure, axes = panels(1, 3, (3.4, 3.2))
    for name, model in MODELS.items():
        series = variances(**model, count=terms) * (2 * np.arange(terms) + 1) / (4 * np.pi)
        exact = np.polynomial.legendre.legval(np.cos(angles[:, 0]), series)
        errors, orders, seconds = [], [], []
        for space in spaces:
            field = ig.Matern(space, **model, normalize=None, method="chebyshev", tol=1e-12)
            orders.append(field.sample(rng=0).info["order"])
            began = time.process_time()
            field.sample(rng=1)
            seconds.append(time.process_time() - began)
            # With a fixed order, `covariance` is that of this very polynomial.
            field = ig.Matern(space, **model, normalize=None, method=ig.Chebyshev(orders[-1]))
            errors.append(np.abs(field.covariance(circle, vertex)[:, 0] - exact).max())
        for ax, values in zip(axes, (errors, orders, seconds), strict=True):
            ax.loglog(sizes, values, "o-", label=name)
        rate = f"{decay_rate(np.log(sizes), errors, last=4):.2f} ({model['nu']:g})"
        rows.append([name, rate, f"{errors[-1] / series.sum():.1e}", orders[0], orders[-1]])
    labels = ("covariance error", "order of the polynomial", "CPU seconds for a sample")
    for ax, label in zip(axes, labels, strict=True):
        finish(ax, "vertices", label)
    save_picture(figure, output / "lp_figure_3.png")
    head = ["model", "rate", "last error / variance", *(f"order, {sizes[i]:,}" for i in (0, -1))]
    save_table(output / "lp_figure_3.md", head, rows)


def main() -> None:
    arguments = parse_arguments(__doc__)
    if arguments.quick:
        truncation(arguments.output, 4, np.array([9]), 4)
        covariance(arguments.output, range(4, 6), 500)
    else:
        truncation(arguments.output, 5, np.array([16, 100, 256]), 64)
        covariance(arguments.output, range(4, 8), 20_000)


if __name__ == "__main__":
    main()
