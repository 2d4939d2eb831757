"""The activities that the rules name."""

STEPPING = ("walk", "stairs_up", "stairs_down", "run")
ACTIVITIES = (*STEPPING, "sit", "stand", "sit_to_stand", "stand_to_sit", "other")
CODES = {name: code for code, name in enumerate(ACTIVITIES)}
