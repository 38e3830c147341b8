"""Time the posterior mean for many observations, and set it beside gstlearn's `krigingSPDE`.

Run `python benchmarks/kriging.py [scaling] [peer] [coverage]`; the peer needs the `bench` extra.
Times run from the geometry to the mean at 1,000 points, and exclude numba's compilation. Each
scaling case has a process of its own, so that its peak memory is its own.
"""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from _timing import KAPPA, random_points, timed

import igagrf as ig

NOISE = 0.1
TARGETS = 1000


def signal(points):
    x, y, z = points.T
    return np.sin(4 * x + 2 * y) * np.cos(3 * z) + x * y


def data(count):
    """Points with noisy values of `signal`, and other points at which to predict."""
    points = random_points(count + TARGETS)
    values = signal(points[:count]) + NOISE * np.random.default_rng(1).normal(size=count)
    return points[:count], values, points[count:]


def ours(make_space, count, **model):
    points, values, targets = data(count)

    def work():
        field = ig.Matern(make_space(), kappa=KAPPA, **model)
        mean = ig.krige(field, points, values, noise=NOISE).mean
        return mean, mean(targets)

    seconds, (mean, predicted) = timed(work)
    return seconds, mean, predicted


def error_of(predicted, count):
    """Stop unless the mean is closer to the signal than the values are."""
    error = np.sqrt(np.mean((predicted - signal(data(count)[2])) ** 2))
    if error > NOISE:
        raise SystemExit(f"wrong mean: it is off by {error:.2g}")
    return error


def warm_up():
    for geometry, level in [(ig.shapes.sphere(), 4), (ig.shapes.icosphere(4), None)]:
        for nu in (1, 1.5):
            field = ig.Matern(ig.discretize(geometry, level=level), nu=nu, kappa=KAPPA)
            ig.krige(field, *data(500)[:2], noise=NOISE, method="iterative")


def scaling_case(degree, nu, count):
    warm_up()
    seconds, mean, predicted = ours(
        lambda: ig.discretize(ig.shapes.sphere(), degree=degree, level=7), count, nu=nu
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gibibytes = peak / (2**30 if sys.platform == "darwin" else 2**20)
    return seconds, gibibytes, mean.space.ndofs, mean.info["iterations"], error_of(predicted, count)


def scaling():
    print("| degree | ν | unknowns | observations | seconds | ratio | GiB | iterations | error |")
    print("|---|---|---|---|---|---|---|---|---|")
    for degree, nu in [(2, 1), (2, 1.5), (3, 1.5)]:
        times = []
        for count in (10_000, 100_000):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                case = pool.submit(scaling_case, degree, nu, count)
                seconds, memory, size, iterations, error = case.result()
            times.append(seconds)
            print(
                f"| {degree} | {nu} | {size:,} | {count:,} | {seconds:.1f} | "
                f"{seconds / times[0]:.2f} | {memory:.2f} | {iterations} | {error:.3f} |",
                flush=True,
            )
    print("Targets for 100,000 observations: a ratio of at most 15, and at most 4 GiB.\n")


def gstlearn_mean(mesh, count, cholesky):
    """The seconds and the mean. Its sill of 1 is the plain SPDE with σ = κ² for ν = 1."""
    import gstlearn as gl

    def angles(points):
        x, y, z = points.T
        return np.degrees(np.arctan2(y, x)), np.degrees(np.arcsin(z.clip(-1, 1)))

    def table(points):
        db = gl.Db.create()
        db["lon"], db["lat"] = angles(points)
        db.setLocators(["lon", "lat"], gl.ELoc.X)
        return db

    gl.defineDefaultSpace(gl.ESpaceType.SN, param=1)
    points, values, targets = data(count)
    known, wanted = table(points), table(targets)
    known["value"] = values
    known.setLocator("value", gl.ELoc.Z)
    apices, cells = gl.MatrixDense(len(mesh.vertices), 2), gl.MatrixInt(len(mesh.cells), 3)
    apices.setValues(np.concatenate(angles(mesh.vertices)))
    cells.setValues(mesh.cells.ravel(order="F").tolist())
    spherical = gl.MeshSpherical.create(apices, cells)
    model = gl.Model.createFromParam(gl.ECov.MATERN, range=1 / KAPPA, param=1, flagRange=False)
    model.addCovFromParam(gl.ECov.NUGGET, sill=NOISE**2)
    meshes = gl.VectorMeshes([spherical])
    seconds, _ = timed(lambda: gl.krigingSPDE(known, wanted, model, True, False, cholesky, meshes))
    return seconds, wanted["KrigingSPDE.value.estim"]


def peer():
    warm_up()
    print("| vertices | observations | igagrf | gstlearn, Cholesky | gstlearn, CG | difference |")
    print("|---|---|---|---|---|---|")
    for level, count in [(6, 10_000), (7, 10_000), (7, 100_000)]:
        mesh = ig.shapes.icosphere(level)
        seconds, _, predicted = ours(
            lambda mesh=mesh: ig.discretize(mesh), count, nu=1, sigma=KAPPA**2, normalize=None
        )
        error_of(predicted, count)
        theirs = [gstlearn_mean(mesh, count, cholesky) for cholesky in (1, 0)]
        difference = max(np.abs(predicted - mean).max() for _, mean in theirs)
        times = " | ".join(f"{taken:.1f} s ({taken / seconds:.1f} times)" for taken, _ in theirs)
        sizes = f"{len(mesh.vertices):,} | {count:,}"
        print(f"| {sizes} | {seconds:.1f} s | {times} | {difference:.1e} |", flush=True)


def coverage(runs=200):
    """How often 95 % intervals hold the truth, for one field seen at 400 points."""
    truth = {"range": 0.8, "nu": 1.3, "sigma": 2, "noise": 0.2}
    space = ig.discretize(ig.shapes.sphere(), degree=2, level=4)
    points, rng = random_points(400 + 50), np.random.default_rng(1)
    fields = ig.Matern(space, range=0.8, nu=1.3, sigma=2, mean=5).sample(runs, rng=0)(points)
    inside = []
    for field in fields:
        fitted = ig.fit(space, points[:400], field[:400] + 0.2 * rng.normal(size=400))
        intervals, posterior = fitted.intervals(), fitted.posterior
        misses = np.abs(posterior.mean(points[400:]) - field[400:])
        predicted = np.mean(misses < 1.96 * np.sqrt(posterior.variance(points[400:])))
        inside.append(
            [*(intervals[n][0] < t < intervals[n][1] for n, t in truth.items()), predicted]
        )
    for name, rate in zip(
        [*truth, "the field at new points"], np.mean(inside, axis=0), strict=True
    ):
        print(f"{name}: {rate:.1%}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["scaling", "peer"]:
        {"scaling": scaling, "peer": peer, "coverage": coverage}[part]()
