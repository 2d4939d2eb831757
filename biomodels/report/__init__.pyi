from .ecg_plots import plot_ecg as plot_ecg
