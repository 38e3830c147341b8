"""Sampling beside gstlearn, and beside HSR's method in this package. It needs the `bench` extra.

Times include assembly and set-up, and exclude compilation. With `--quick`, gstlearn draws 50
samples and its time for the others is extrapolated; so are its three coarse points in the plot.
"""

import argparse
from functools import cache

import gstlearn as gl
import numpy as np
from _timing import KAPPA, check_samples, covariance_error, random_points, row, timed

import igagrf as ig

COUNT = 1000


class Peer:
    """gstlearn's sampler on a mesh, scaled to the plain SPDE. Its set-up ends with one sample."""

    def __init__(self, mesh, nu, kind):
        gl.defineDefaultSpace(gl.ESpaceType.SN, param=1)
        x, y, z = mesh.vertices.T
        angles = np.degrees(np.r_[np.arctan2(y, x), np.arcsin(z.clip(-1, 1))])
        apices, cells = gl.MatrixDense(len(x), 2), gl.MatrixInt(len(mesh.cells), 3)
        apices.setValues(angles)
        cells.setValues(mesh.cells.ravel(order="F").tolist())
        # gstlearn holds bare pointers to these two.
        self.mesh = gl.MeshSpherical.create(apices, cells)
        self.model = gl.Model.createFromParam(
            gl.ECov.MATERN, range=1 / KAPPA, param=nu, flagRange=False
        )
        self.scale, self.vertices = KAPPA ** -(nu + 1.0), some_vertices(mesh)
        assembly, self.operator = timed(lambda: kind(self.mesh, self.model.getCovAniso(0)))
        self.setup = assembly + timed(self.operator.simulate)[0]

    def run(self, count):
        """Seconds for COUNT samples, from drawing `count`, and their values at some vertices."""
        seconds, values = timed(
            lambda: [np.ravel(self.operator.simulate())[self.vertices] for _ in range(count - 1)]
        )
        return self.setup + seconds * (COUNT - 1) / (count - 1), self.scale * np.array(values)

    def covariance(self):
        columns = [self.operator.computeCov(int(i))[self.vertices] for i in self.vertices]
        return self.scale**2 * np.array(columns)


@cache
def peer_at_smoothness_two(level, count):
    """The time of the quicker of gstlearn's two samplers, and the error of its covariance."""
    mesh = ig.shapes.icosphere(level)
    peers = [Peer(mesh, 2, kind) for kind in (gl.PrecisionOpMatrix, gl.PrecisionOp)]
    peer = min(peers, key=lambda candidate: candidate.run(6)[0])
    seconds, values = peer.run(count)
    points = mesh.vertices[peer.vertices]
    check_samples(values, 1.5, points)
    return seconds, covariance_error(peers[0].covariance(), 1.5, points)


def some_vertices(mesh):
    return np.random.default_rng(0).choice(len(mesh.vertices), 40, replace=False)


def ours(make_space, beta, points, count=COUNT, repeats=3, **settings):
    """The best time from a geometry to samples; then the field, and its samples."""

    def work(n=count):
        field = ig.Matern(make_space(), beta=beta, kappa=KAPPA, normalize=None, **settings)
        return field, field.sample(n, rng=0)

    if repeats > 1:
        work(min(count, 16 + count % 16))  # compiles every width that will be used
    seconds = np.inf
    for _ in range(repeats):
        taken, (field, samples) = timed(work)
        seconds = min(seconds, taken)
    check_samples(samples(points), beta, points, bias=0.1 if beta < 1 else 0.02)
    return seconds, field, samples


def on_mesh(mesh):
    return lambda: ig.discretize(ig.Mesh(mesh.vertices, mesh.cells))


def on_sphere(degree, level):
    return lambda: ig.discretize(ig.shapes.sphere(), degree=degree, level=level)


def same_mesh(count):
    mesh = ig.shapes.icosphere(6)
    vertices = some_vertices(mesh)
    points = mesh.vertices[vertices]
    for name, kind, target in [
        ("Cholesky", gl.PrecisionOpMatrix, 20),
        ("Chebyshev", gl.PrecisionOp, 12),
    ]:
        peer, settings, note = Peer(mesh, 1, kind), {}, ""
        theirs, values = peer.run(count)
        check_samples(values, 1, points)
        if kind is gl.PrecisionOp:
            order = len(peer.operator.getPolyCoeffs(gl.EPowerPT.MINUSHALF)) - 1
            settings, note = {"method": ig.Chebyshev(order)}, f", order {order}"
        seconds = ours(on_mesh(mesh), 1, points, **settings)[0]
        detail = f"{seconds:.2f} s against {theirs:.1f} s{note}"
        row(
            f"Same mesh, against gstlearn's {name}",
            f"{theirs / seconds:.1f} times faster",
            target,
            detail,
        )


def same_accuracy(count):
    (theirs, their_error), points = peer_at_smoothness_two(7, count), random_points(40)
    # With the poles fixed, `covariance` is that of the very approximation that draws the samples.
    seconds, field, _ = ours(on_sphere(3, 5), 1.5, points, method=ig.Rational(7))
    error = covariance_error(field.covariance(points), 1.5, points)
    if error > 2.5e-4:
        raise SystemExit(f"the covariance error is {error:.2g}")
    detail = f"{seconds:.2f} s (error {error:.1e}) against {theirs:.0f} s ({their_error:.1e})"
    row("Same accuracy, against gstlearn", f"{theirs / seconds:.0f} times faster", 200, detail)


def against_the_paper():
    """HSR (16) with the improved splitting and the least K with the default's uniform error."""
    points, count, paper = random_points(40), 16, {"solver": "bpx-ssor", "noise": "square-root"}
    seconds, field, u = ours(on_sphere(3, 5), 0.75, points, count)

    def error_with(nodes):
        power = ig.FractionalOperator(field.operator, 0.75, method=ig.Sinc(nodes))
        return power._inverse.filter._report["approximation_error"]

    nodes = next(k for k in range(200, 2000, 10) if error_with(k) <= u.info["approximation_error"])
    ours(on_sphere(1, 4), 0.75, points, count, 1, **paper)
    theirs, _, u = ours(on_sphere(3, 5), 0.75, points, count, 1, method=ig.Sinc(nodes), **paper)
    detail = f"{seconds:.2f} s against {theirs:.0f} s, with K = {nodes}"
    row(
        "Default against HSR's method, 16 samples",
        f"{theirs / seconds:.0f} times faster",
        100,
        detail,
    )


def one_sample():
    mesh = ig.shapes.icosphere(6)
    vertices = some_vertices(mesh)
    times = [Peer(mesh, 1, kind).setup for kind in (gl.PrecisionOpMatrix, gl.PrecisionOp)]
    seconds = ours(on_mesh(mesh), 1, mesh.vertices[vertices[:3]], 1)[0]
    detail = f"{seconds:.2f} s against {min(times):.2f} s"
    row("Same mesh, one sample", f"{min(times) / seconds:.1f} times faster", "", detail)


def draw_plot(path, count):
    from matplotlib.figure import Figure

    curves, points = {}, random_points(40)
    for level in (4, 5, 6, 7):
        mesh = ig.shapes.icosphere(level)
        at = mesh.vertices[some_vertices(mesh)]
        theirs, error = peer_at_smoothness_two(level, count if level == 7 else 50)
        curves.setdefault("gstlearn, mesh", []).append((theirs, error))
        seconds, field, _ = ours(on_mesh(mesh), 1.5, at, repeats=1 + (level < 6), tol=error / 10)
        error = covariance_error(field.covariance(at), 1.5, at)
        curves.setdefault("igagrf, same mesh", []).append((seconds, error))
    for degree in (2, 3):
        for level, tol in [(4, 1e-4), (5, 1e-5), (6, 1e-6)]:
            seconds, field, _ = ours(on_sphere(degree, level), 1.5, points, repeats=1, tol=tol)
            error = covariance_error(field.covariance(points), 1.5, points)
            curves.setdefault(f"igagrf, splines of degree {degree}", []).append((seconds, error))
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for (label, pairs), marker in zip(curves.items(), "so^D", strict=True):
        axes.loglog(*zip(*pairs, strict=True), marker=marker, label=label)
    axes.set(xlabel="seconds for 1,000 samples, with set-up", ylabel="covariance error / variance")
    axes.set_title("Unit sphere, ν = 2, κ = 5")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--plot", metavar="PICTURE")
    arguments = parser.parse_args()
    count = 50 if arguments.quick else COUNT
    same_mesh(count)
    one_sample()
    same_accuracy(count)
    against_the_paper()
    if arguments.plot:
        draw_plot(arguments.plot, count)
