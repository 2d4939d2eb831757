"""Tell two groups of simulated patients apart, by ECGFeatures and a scikit-learn classifier."""

from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import biomodels as bm

# Recordings may differ in length and rate. Every second patient has ventricular beats.
y = [0, 1] * 8
X = [
    bm.datasets.simulate_ecg(
        20 + patient,
        fs=250 if patient < 8 else 500,
        heart_rate_bpm=60 + 2 * patient,
        ventricular=0.25 * group,
        random_state=patient,
    )[0]
    for patient, group in enumerate(y)
]

pipeline = make_pipeline(
    bm.ecg.ECGFeatures(),
    # A figure is NaN where a recording has too few beats for it.
    SimpleImputer(keep_empty_features=True),
    StandardScaler(),
    LogisticRegression(),
)
print(pipeline[0].transform(X[:2]).round(1).T)
print("Accuracy per fold, on simulated data:", cross_val_score(pipeline, X, y, cv=4))
