from .measures import ECGFeatures as ECGFeatures
from .measures import beat_intervals as beat_intervals
from .quality import unusable_stretches as unusable_stretches
from .dotsinsky import DotsinskyDetector as DotsinskyDetector
from .beat_detector import BeatDetector as BeatDetector
from .waves.delineator import WaveDelineator as WaveDelineator
