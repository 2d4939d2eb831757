from .cepstra import CepstralFeaturizer as CepstralFeaturizer
from .clock import counts_by_hour_of_day as counts_by_hour_of_day
from .counter import CoughCounter as CoughCounter
from .hull import HullCoughCounter as HullCoughCounter
from .measures import CoughFeatures as CoughFeatures
from .measures import counts_by_hour as counts_by_hour
from .pnn import PNNClassifier as PNNClassifier
from .sound_events import SoundEventDetector as SoundEventDetector
