from .ecg_plots import plot_ecg as plot_ecg
from .imu_plots import plot_agreement as plot_agreement
from .imu_plots import plot_angles as plot_angles
from .imu_plots import plot_mean_cycle as plot_mean_cycle
from .imu_plots import plot_stick_figure as plot_stick_figure
from .imu_plots import plot_trials as plot_trials
