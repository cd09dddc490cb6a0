"""From whatever `plot` was given to the charts that show it.

`subjects` sorts the inputs by kind and reads what is shown of each. `spectra`, `photometry` and `columns` make panels
of that, and `pages` lays them out.
"""

from xpcal.products.drawing.pages import Drawing
from xpcal.products.drawing.settings import POINTS_LIMIT, SPECTRA_LIMIT, Settings
from xpcal.products.drawing.subjects import TablePlot, draw_files

__all__ = ["POINTS_LIMIT", "SPECTRA_LIMIT", "Drawing", "Settings", "TablePlot", "draw_files"]
