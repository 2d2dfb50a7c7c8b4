"""A figure that a notebook shows, although pyplot does not know it."""

import io

from matplotlib import figure

from shopbound.runners.charts.lettering import figure_style, reporting_missing_letters

_NOTEBOOK_DOTS_AN_INCH = 100


class Figure(figure.Figure):
    """A matplotlib figure that gives a notebook its own picture."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        with figure_style(), reporting_missing_letters(".png"):
            self.savefig(content, format="png", dpi=_NOTEBOOK_DOTS_AN_INCH)
        return content.getvalue()
