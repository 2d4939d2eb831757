import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg

from biomodels.report.score_plots import plot_scores


def test_long_names_of_recordings_stay_inside_the_plot_and_apart():
    names = [f"study/{'a long folder/' * 6}{number}.flac" for number in range(30)]
    figure = plot_scores("recordings", pd.DataFrame({"f1": 0.9}, index=names))
    FigureCanvasAgg(figure).draw()
    labels = figure.axes[0].get_xticklabels()
    assert len({label.get_text() for label in labels}) == len(names)
    assert min(label.get_window_extent().y0 for label in labels) >= 0
    assert figure.axes[0].get_window_extent().height > figure.dpi
