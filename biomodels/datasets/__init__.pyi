from .coughs import load_coughs as load_coughs
from .physionet import load_ludb as load_ludb
from .physionet import load_mitdb as load_mitdb
from .physionet import load_qtdb as load_qtdb
from .physionet import load_svdb as load_svdb
from .simulated_coughs import simulate_coughs as simulate_coughs
from .simulated_ecg import simulate_ecg as simulate_ecg
from .simulated_leg import simulate_leg as simulate_leg
