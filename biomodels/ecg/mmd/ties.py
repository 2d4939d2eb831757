"""Keeping thresholds off the values that a signal in whole ADC steps can meet exactly."""


def break_ties(value: float, by: float) -> float:
    """Raise a round factor a little, so that rounding errors never decide a comparison with it.

    Sample counts and ADC steps are whole numbers, so their ratios often equal a round factor. Then
    NumPy and ONNX, or two gains, would fall on different sides. `by` has no other meaning.
    """
    return round(value + by, 9)
