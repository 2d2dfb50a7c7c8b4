"""A figure that a notebook shows, although pyplot does not know it."""

import io

from matplotlib import figure

from shopbound.runners.charts.lettering import figure_style, reporting_missing_letters


class Figure(figure.Figure):
    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        with figure_style(), reporting_missing_letters(".png"):
            self.savefig(content, format="png", dpi=100)
        return content.getvalue()
