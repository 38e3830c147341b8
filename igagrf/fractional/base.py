"""The method seam: prepare γ(L) once, then map blocks of load vectors to coefficients."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

from igagrf.errors import AccuracyWarning
from igagrf.fractional.density import Density
from igagrf.linalg.blocks import Block, split_columns
from igagrf.spaces.operator import EllipticOperator

Report: TypeAlias = dict[str, Any]

_POOR = 0.05


@dataclass(frozen=True)
class Problem:
    """γ(L) to a relative error of `tol`, for any load, or on average for `white` noise."""

    operator: EllipticOperator
    density: Density
    tol: float
    solver: str
    white: bool


@dataclass(frozen=True)
class Batch:
    """`count` load vectors, made and consumed a block at a time, in any order and on any thread.

    Blocks have one row per free unknown. `advance` takes the number of vectors that are done.
    """

    count: int
    load: Callable[[slice], Block]
    store: Callable[[slice, Block], None]
    advance: Callable[[float], None]

    @property
    def parts(self) -> list[slice]:
        """The vectors that share a block."""
        return split_columns(self.count)


class Filter(ABC):
    """A method, prepared for one problem. Costly set-up waits for the first `run`."""

    @abstractmethod
    def cost(self, count: int) -> float:
        """The estimated nanoseconds for `count` vectors, set-up included."""

    @abstractmethod
    def run(self, batch: Batch) -> Report:
        """Map each load f to γ(M⁻¹A) M⁻¹ f, and say what `info` should hold."""

    def choice(self, count: int) -> "Filter":
        """The filter that will do the work for `count` vectors."""
        return self


class Method(ABC):
    """A way to apply γ(L). Methods are immutable settings."""

    _name: ClassVar[str]

    @property
    @abstractmethod
    def _follows_tol(self) -> bool:
        """Whether `tol` sets the accuracy, and no count that the user gave."""

    @abstractmethod
    def _prepare(self, problem: Problem) -> Filter:
        """The filter, or a `ValueError` that says why this method cannot serve."""


def warn_if_poor(method: Method, error: float, setting: str) -> None:
    """For a method whose size the user fixed."""
    if error > _POOR:
        warnings.warn(
            f"{method!r} has a relative error of about {error:.2g} here; "
            f"raise {setting}, or leave it out so that it follows from tol",
            AccuracyWarning,
            stacklevel=5,
        )
