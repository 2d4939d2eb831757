from .physionet import load_ludb as load_ludb
from .physionet import load_mitdb as load_mitdb
from .physionet import load_qtdb as load_qtdb
from .physionet import load_svdb as load_svdb
from .simulated_ecg import simulate_ecg as simulate_ecg
