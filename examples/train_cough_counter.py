"""Train a cough counter on your own recordings, by correcting a shipped counter's labels.

Run it as ``python examples/train_cough_counter.py [FOLDER]``. Simulated sound stands in for the
recordings, and its known coughs for the work in Audacity.
"""

import sys
from pathlib import Path

import soundfile
from sklearn.model_selection import GroupKFold, cross_val_score

import biomodels as bm

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "own_coughs")
folder.mkdir(parents=True, exist_ok=True)
shipped = bm.pretrained("hull")

for person in range(6):
    audio = folder / f"person{person}.wav"
    sound, coughs = bm.datasets.simulate_coughs(
        20, fs=16000, distractors_per_min=20, random_state=person
    )
    soundfile.write(audio, sound.signal, 16000, "FLOAT")

    # 1. Let the shipped counter write a first draft of the labels, beside the audio file.
    draft = shipped.predict([bm.read(audio)])[0]
    bm.io.write_labels(draft, audio.with_suffix(".txt"))

    # 2. In Audacity: open the audio, import the labels, correct them, and export them again.
    bm.io.write_labels(coughs, audio.with_suffix(".txt"))
    print(f"{audio.name}: {len(draft)} coughs in the draft, {len(coughs)} after correction")

# 3. Score the training on people whom it hasn't heard. It keeps the shipped counter's settings.
X, y, groups = bm.datasets.load_coughs(folder)
f1 = cross_val_score(shipped, X, y, groups=groups, cv=GroupKFold(3))
print(f"F1 on simulated sound: {shipped.score(X, y):.2f} as shipped, {f1.mean():.2f} retrained")

# 4. Train on everyone, and keep the counter.
bm.save(shipped.fit(X, y), folder / "counter.joblib")
print(f"Use it with: biomodels cough FILE --model {folder / 'counter.joblib'}")
