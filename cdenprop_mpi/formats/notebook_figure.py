"""A figure that a notebook can show. Importing this module needs matplotlib."""

from io import BytesIO

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """Jupyter learns to show a plain ``Figure`` only from pyplot, which we never load."""

    def _repr_png_(self) -> bytes:
        picture = BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()
