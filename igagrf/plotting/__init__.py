"""Pictures of geometries and functions."""

from igagrf.plotting.figures import check_plot, plot, save_plot

__all__ = ["check_plot", "plot", "save_plot"]
