"""Writers of the binary files that the tests read."""

import av
import edfio
import numpy as np
import soundfile
import wfdb

DIGITAL = np.random.default_rng(0).integers(-100, 100, (2001, 2))


def write_wfdb(folder, name="rest", fmt="16", names=("V5", "MLII"), digital=DIGITAL):
    count = len(names)
    wfdb.wrsamp(
        name,
        360,
        ["mV"] * count,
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
