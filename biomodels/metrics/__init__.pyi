from .agreement import bland_altman as bland_altman
from .angles import angle_agreement as angle_agreement
from .angles import angle_scores as angle_scores
from .events import event_scores as event_scores
from .events import match_events as match_events
from .waves import wave_scores as wave_scores
