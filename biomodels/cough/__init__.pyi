from .cepstra import CepstralFeaturizer as CepstralFeaturizer
from .hull import HullCoughCounter as HullCoughCounter
from .pnn import PNNClassifier as PNNClassifier
from .sound_events import SoundEventDetector as SoundEventDetector
from .counter import CoughCounter as CoughCounter
