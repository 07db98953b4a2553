"""Line charts as SVG, the same to the byte for the same numbers."""

from contextlib import contextmanager

import matplotlib
from matplotlib.figure import Figure

STYLE = {"font.size": 9, "font.family": "sans-serif", "svg.fonttype": "none",
         "svg.hashsalt": "ucdb", "axes.spines.top": False, "axes.spines.right": False,
         "axes.titlesize": 9, "axes.grid": True, "grid.color": "#e8e8e8", "legend.frameon": False}
# Told apart by dash and marker too.
LINES = {"best": {"color": "#0072b2", "marker": "o"},
         "greedy": {"color": "#009e73", "marker": "s", "linestyle": "--"},
         "resolve_all": {"color": "#d55e00", "marker": "^", "linestyle": ":"},
         "precision": {"color": "#cc79a7", "linestyle": "--"},
         "recall": {"color": "#e69f00", "linestyle": ":"}}


@contextmanager
def panels(path, rows, columns, size, **sharing):
    """Yields the panels in reading order. The first one's lines make the legend."""
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=size, layout="constrained")
        axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
        yield axes
        handles, labels = axes[0].get_legend_handles_labels()
        figure.get_layout_engine().set(rect=(0, 0, 1, 1 - 0.3 / size[1]))
        figure.legend(handles, labels, loc="upper center", ncol=len(labels))
        figure.savefig(path, metadata={"Date": None, "Creator": None})


def line(panel, name, xs, ys, **style):
    panel.plot(xs, ys, **{"label": name, "markersize": 4, **LINES[name], **style})
