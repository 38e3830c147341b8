"""Tables 1 to 3 and Figures 4 and 5 of HHKS: wavelets on a closed curve.

Harbrecht, Herrmann, Kirchner and Schwab, Multilevel approximation of Gaussian random fields,
section 5. The tables are printed and saved as Markdown, with the paper's values in brackets.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import eigvalsh
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import pdist

import igagrf as ig
from igagrf.wavelets import (
    PeriodicWavelets,
    SquareRoot,
    estimate_covariance,
    estimate_smoothness,
    precondition,
)

# By ν, for J = 5 to 12: the single-scale condition number, then by the number of vanishing moments
# the percentage of entries kept and the condition number.
PAPER_SINGLE_SCALE = {
    0.5: [2.6e3, 1.1e4, 4.5e4, 1.9e5, 7.6e5, 3.1e6, 1.2e7, 5.0e7],
    1.5: [3.2e5, 5.8e6, 1.1e8, 1.9e9, 3.3e10, 5.4e11, 8.8e12, 1.4e14],
}
PAPER_WAVELETS = {
    0.5: {
        4: ([100, 80, 60, 40, 25, 16, 9.4, 5.0], [240, 270, 310, 340, 370, 390, 400, 420]),
        6: ([100, 88, 65, 42, 26, 16, 9.0, 5.0], [180, *[190] * 7]),
        8: ([100, 98, 71, 48, 30, 18, 10, 5.7], [660, 670, *[680] * 6]),
    },
    1.5: {
        6: ([100, 91, 69, 48, 31, 19, 11, 6.7], [2300, 3300, 4900, 6900, 1e4, 1.3e4, 1.8e4, 2.5e4]),
        8: ([100, 98, 75, 51, 33, 20, 12, 6.8],
            [1.9e4, 2.3e4, 2.5e4, 2.6e4, 2.6e4, 2.7e4, 2.7e4, 2.8e4]),
        10: ([100, 100, 79, 55, 36, 21, 12, 7.0], [1.9e4, *[2e4] * 5, 2.1e4, 2.8e4]),
    },
}  # fmt: skip
PAPER_ESTIMATOR = [0.11, 0.054, 0.049, 0.029, 0.019, 0.013, 0.011, 0.0085, 0.0053, 0.0029]
MOMENTS = {0.5: 6, 1.5: 8, 2.5: 10}


def outline(t: np.ndarray) -> np.ndarray:
    """The curve of section 5.1."""
    angles = 2 * np.pi * np.outer(t, np.arange(1, 6))
    waves = np.sin(angles) @ [1.4, 1.1, 0.14, 0.56, 2.2]
    waves += np.cos(angles) @ [-0.57, -1.5, -1.2, -1.5, 0.89]
    return (50 + waves[:, None] / 100) * np.c_[np.cos(angles[:, 0]), np.sin(angles[:, 0])]


DIAMETER = pdist(outline(np.arange(1000) / 1000)).max()


def wavelets(level: int, moments: int) -> PeriodicWavelets:
    return PeriodicWavelets(lambda t: outline(t) / DIAMETER, level, moments)


def covariance(basis: PeriodicWavelets, nu: float, width: float = 2) -> np.ndarray:
    """The paper's correlation length 1 is a range of 2."""
    return basis.covariance(ig.kernels.matern(nu, range=2), -2 * nu - 1, width).toarray()


def condition(matrix: np.ndarray) -> float:
    values = eigvalsh(matrix)
    return values[-1] / values[0]


def in_hats(basis: PeriodicWavelets, matrix: np.ndarray) -> np.ndarray:
    """The Galerkin matrix of the hat functions, up to a factor."""
    for _ in range(2):
        values = basis.inverse(matrix)
        matrix = (4 * values + np.roll(values, 1, axis=1) + np.roll(values, -1, axis=1)).T
    return matrix


def markdown(head: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [head, ["---"] * len(head), *rows])


def short(number: float) -> str:
    mantissa, exponent = f"{number:.1e}".split("e")
    return f"{number:.0f}" if number < 1e3 else f"{mantissa}e{int(exponent)}"


def condition_table(nu: float, finest: int) -> str:
    head, rows = ["p", "hats"], []
    for moments in PAPER_WAVELETS[nu]:
        head += ["kept, %", f"Ψ^(2,{moments})"]
    for index, level in enumerate(range(5, finest + 1)):
        cells = []
        for moments, (kept, paper) in PAPER_WAVELETS[nu].items():
            basis = wavelets(level, moments)
            matrix = covariance(basis, nu)
            share = 100 * basis.pattern(-2 * nu - 1).nnz / matrix.size
            cells.append(f"{share:.{int(share < 10)}f} ({kept[index]})")
            ours = condition(precondition(matrix).toarray())
            cells.append(f"{short(ours)} ({short(paper[index])})")
        hats = (
            f"{short(condition(in_hats(basis, matrix)))} ({short(PAPER_SINGLE_SCALE[nu][index])})"
        )
        rows.append([str(2**level), hats, *cells])
    return markdown(head, rows)


def estimator_table(finest: int, runs: int) -> str:
    """100 samples reach the finest level, and twice as many each coarser one.

    Errors are divided by the curve's length, as for wavelets of unit norm on the interval [0, 1].
    """
    rng = np.random.default_rng(0)
    whole = covariance(wavelets(finest, 6), 0.5, width=1e6)  # so wide that nothing is dropped
    points = wavelets(10, 6).points
    whole /= np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1).sum()
    factor = np.linalg.cholesky(whole)
    rows, errors = [], []
    for level in range(3, finest + 1):
        size, pattern, found = 2**level, wavelets(level, 6).pattern(-2), []
        for _ in range(runs):
            batches = []
            for j in range(3, level + 1):
                normals = rng.standard_normal((100 * 2 ** max(level - j - 1, 0), 2**j))
                batches.append(normals @ factor[: 2**j, : 2**j].T)
            difference = estimate_covariance(batches, pattern) - whole[:size, :size]
            found.append(abs(eigsh(difference, 1, v0=np.ones(size), tol=1e-4)[0][0]))
        errors.append(np.mean(found))
        ratio = f"{errors[-2] / errors[-1]:.2f}" if rows else ""
        rows.append([str(size), f"{errors[-1]:.2g}", str(PAPER_ESTIMATOR[level - 3]), ratio])
    rate = 2 ** -np.polyfit(np.arange(len(errors)), np.log2(errors), 1)[0]
    table = markdown(["p", "error", "paper", "fall"], rows)
    return f"{table}\nThe fitted fall per level is {rate:.2f}.\n"


def diagonal_figure(level: int, path: Path) -> str:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    rows = []
    for nu, moments in MOMENTS.items():
        basis = wavelets(level, moments)
        diagonal = covariance(basis, nu).diagonal()
        axes.loglog(np.arange(1, len(basis) + 1), diagonal, label=f"ν = {nu}")
        jump = diagonal[basis.levels == level - 1].mean() / diagonal[basis.levels == level].mean()
        estimate = estimate_smoothness(basis, diagonal)
        rows.append([str(nu), f"{jump:.2f}", f"{2 ** (2 * nu + 1):.0f}", f"{estimate:.3f}"])
    axes.set(xlabel="index of the wavelet", ylabel="diagonal entry")
    axes.legend()
    figure.savefig(path, dpi=110)
    return markdown(["ν", "last jump", "paper", "estimated ν"], rows)


def square_root_figure(level: int, terms: list[int], path: Path) -> str:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    rows = []
    for nu, colour in ((0.5, "C0"), (1.5, "C1")):
        matrix = precondition(covariance(wavelets(level, MOMENTS[nu]), nu)).toarray()
        values, vectors = np.linalg.eigh(matrix)
        # The error commutes with the matrix, so one vector with a share of every eigenvector
        # shows all of its eigenvalues, and the largest is its norm.
        probe = vectors.sum(axis=1)
        for factor, style in ((2, "^:"), (1, "o-"), (0.5, "v--")):
            bounds, errors = (factor * values[0], values[-1]), []
            for count in terms:
                root = SquareRoot(matrix, terms=count, bounds=bounds, tol=1e-14)
                errors.append(np.abs(vectors.T @ (root @ probe) - np.sqrt(values)).max())
            axes.semilogy(terms, errors, style, c=colour, ms=4, label=f"ν = {nu}, {factor} λmin")
            enough = [str(k) for k, error in zip(terms, errors, strict=True) if error < 1e-12]
            rows.append([str(nu), str(factor), enough[0] if enough else "more"])
    axes.set(xlabel="terms K", ylabel="error in the 2-norm")
    axes.legend()
    figure.savefig(path, dpi=110)
    return markdown(["ν", "lower bound / λmin", "terms for 1e-12"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, for a few seconds")
    parser.add_argument("--output", type=Path, default=Path(), help="the folder for the results")
    arguments = parser.parse_args()
    quick, folder = arguments.quick, arguments.output
    folder.mkdir(parents=True, exist_ok=True)
    finest, terms = (6, [4, 10, 20]) if quick else (12, list(range(2, 42, 2)))
    parts = {
        "Table 1": condition_table(0.5, finest),
        "Table 2": condition_table(1.5, finest),
        "Table 3": estimator_table(finest, runs=10),
        "Figure 4": diagonal_figure(7 if quick else 9, folder / "hhks_diagonal.png"),
        "Figure 5": square_root_figure(min(finest, 10), terms, folder / "hhks_square_root.png"),
    }
    text = "\n".join(f"## {name}\n\n{table}" for name, table in parts.items())
    (folder / "hhks_curve.md").write_text(text, encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
