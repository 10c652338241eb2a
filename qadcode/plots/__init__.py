"""Figures of results, and the pieces to make more in the same style."""

from qadcode.plots.style import add_legend, new_figure, save_figure, series_style

__all__ = ["add_legend", "new_figure", "save_figure", "series_style"]
