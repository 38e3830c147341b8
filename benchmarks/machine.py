"""The hot kernels beside SciPy and beside this machine's limits, and the gain from two threads."""

import numpy as np
from _timing import KAPPA, best_time, row
from threadpoolctl import threadpool_limits

import igagrf as ig
from igagrf.fields.streams import Streams
from igagrf.linalg.blocks import as_block, combine
from igagrf.linalg.cholesky import Cholesky


def kernels(space):
    square, stream = np.ones((1200, 1200)), as_block(np.ones((2**22, 16)))
    other = stream.copy()
    peak = 2 * 1200**3 / best_time(lambda: square @ square)
    bandwidth = 3 * stream.nbytes / best_time(lambda: combine(1, other, 0.5, stream, stream))
    print(f"\nOne core: {peak / 1e9:.0f} GFLOP/s in a dense product, {bandwidth / 1e9:.0f} GB/s.\n")
    print("| kernel | GFLOP/s | of the arithmetic limit | of the memory limit |\n|---|---|---|---|")

    pencil = ig.EllipticOperator(space)._pencil
    matrix, smoother = pencil.matrix(KAPPA**2), pencil.incomplete_factor(KAPPA**2)
    factor, entries = Cholesky(matrix, pencil.supernodes), len(matrix.values)
    for width in (16, 1):
        x, y = (as_block(np.ones((space.ndofs, width))) for _ in range(2))
        # Each with its entries, and the bytes that it cannot avoid moving.
        for name, work, count, moved in [
            ("product", lambda x=x, y=y: matrix.times(x, y), entries, 12 * entries + 2 * x.nbytes),
            (
                "IC(0) sweeps",
                lambda x=x, y=y: smoother.solve(x, y),
                entries,
                8 * entries + 4 * x.nbytes,
            ),
            (
                "Cholesky solve",
                lambda x=x: factor.solve_block(x),
                2 * factor.nnz,
                16 * factor.nnz + 8 * x.nbytes,
            ),
        ]:
            seconds = best_time(work, 15)
            rate = 2 * width * count / seconds
            shares = f"{rate / peak:.0%}", f"{moved / seconds / bandwidth:.0%}"
            row(f"{name}, width {width}", f"{rate / 1e9:.1f}", *shares)
    normals = best_time(lambda: Streams(0).normals(0, 16, 10**5)) / 16e5
    numpy = best_time(lambda: np.random.default_rng(0).standard_normal(16 * 10**5)) / 16e5
    print(f"\nOne normal: {1e9 * normals:.1f} ns; NumPy takes {1e9 * numpy:.1f} ns.")


def block_product(space):
    matrix = ig.EllipticOperator(space)._pencil.matrix(KAPPA**2)
    x, scipy = as_block(np.random.default_rng(0).normal(size=(space.ndofs, 16))), matrix.to_scipy()
    y, column = as_block(x), x[:, 0].copy()
    block, single = best_time(lambda: matrix.times(x, y), 30), best_time(lambda: scipy @ column, 30)
    np.testing.assert_allclose(y[:, 0], scipy @ column, atol=1e-12)
    detail = f"{1e3 * block / 16:.2f} ms against {1e3 * single:.2f} ms"
    row(
        "Block product against SciPy, per column",
        f"{16 * single / block:.1f} times faster",
        6,
        detail,
    )


def threads(space):
    field = ig.Matern(space, nu=1, kappa=KAPPA)
    one, two = (best_time(lambda k=k: field.sample(256, rng=0, workers=k)) for k in (1, 2))
    row(
        "Two threads against one, 256 samples",
        f"{one / two:.2f} times faster",
        1.6,
        f"{two:.2f} s against {one:.2f} s",
    )


if __name__ == "__main__":
    sphere = ig.discretize(ig.shapes.sphere(), degree=2, level=7)
    threads(sphere)
    with threadpool_limits(1):
        block_product(sphere)
        kernels(sphere)
