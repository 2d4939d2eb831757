from .events import event_scores as event_scores
from .events import match_events as match_events
from .waves import wave_scores as wave_scores
