"""What scikit-learn's classifiers with a threshold keep to themselves."""

from typing import Any


def positive_class(model: Any) -> int:
    """Give the position in ``classes_`` of the class whose score meets the threshold."""
    is_tuned = hasattr(model, "best_threshold_")
    label = model._curve_scorer._get_pos_label() if is_tuned else model.pos_label
    return 1 if label is None else list(model.classes_).index(label)
