"""Writers of the binary files that the tests read."""

import av
import edfio
import numpy as np
import soundfile
import wfdb

DIGITAL = np.random.default_rng(0).integers(-100, 100, (2001, 2))
LEADS = np.random.default_rng(1).integers(-100, 100, (1000, 8))
EIGHT = ["I", "II", "V1", "V2", "V3", "V4", "V5", "V6"]


def twelve_leads(eight):
    one, two = eight[:, 0], eight[:, 1]
    return np.c_[one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2, eight[:, 2:]]


def write_wfdb(folder, name="rest", fmt="16", names=("V5", "MLII"), digital=DIGITAL, unit="mV"):
    count = len(names)
    wfdb.wrsamp(
        name,
        360,
        [unit] * count if isinstance(unit, str) else unit,
        list(names),
        d_signal=digital[:, :count],
        fmt=[fmt] * count,
        adc_gain=[200] * count,
        baseline=[0] * count,
        write_dir=str(folder),
    )
    return folder / f"{name}.hea"


def write_edf(path, bdf=False):
    """Write 4 s of breathing at 25 Hz and ECG at 500 Hz, and give the ECG as stored."""
    signal, file = (edfio.BdfSignal, edfio.Bdf) if bdf else (edfio.EdfSignal, edfio.Edf)
    signals = [
        signal(np.sin(np.arange(100.0)), 25, label="Resp"),
        signal(DIGITAL[:2000, 0] * 7.0, 500, label="ECG", physical_dimension="uV"),
    ]
    file(signals, annotations=[edfio.EdfAnnotation(1, None, "start")]).write(path)
    return signals[1].data


def chirp(fs, duration_s):
    time_s = np.arange(int(fs * duration_s)) / fs
    return (0.4 * np.sin(2 * np.pi * (200 + 50 * time_s) * time_s)).astype(np.float32)


def write_sound(path, sound, fs, **options):
    codec = {".m4a": "aac", ".webm": "libopus", ".aac": "aac"}.get(path.suffix)
    if codec is None and not options.get("options"):
        kind = {"format": "OGG", "subtype": "OPUS"} if path.suffix == ".opus" else {}
        soundfile.write(path, sound, fs, **kind, **options)
        return path
    with av.open(str(path), "w", **options) as container:
        stream = container.add_stream(codec or "libmp3lame", rate=fs, layout="mono")
        frame = av.AudioFrame.from_ndarray(sound[None], format="flt", layout="mono")
        frame.sample_rate, frame.pts = fs, 0
        container.mux(stream.encode(frame) + stream.encode(None))
    return path
