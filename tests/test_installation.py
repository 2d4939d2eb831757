"""The package works outside the checkout, from a wheel and from a git URL."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import biomodels as bm

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_command_analyses_an_ecg(source, files):
    if source == "git" and not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        build = [
            sys.executable,
            "-m",
            "build",
            "--no-isolation",
            "--wheel",
            "--outdir",
            files,
            ROOT,
        ]
        subprocess.run(build, check=True, capture_output=True)
        target = next(files.glob("*.whl"))
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-compile",
        "--no-index",
        "--no-build-isolation",
    ]
    subprocess.run([*pip, "--target", "site", target], check=True, capture_output=True)

    environment = os.environ | {"PYTHONPATH": str(files / "site")}
    line = subprocess.check_output(
        ["site/bin/biomodels", "ecg", "100.hea", "--json", "--out", "out"], env=environment
    )
    assert json.loads(line)["beats"] == len(bm.pretrained("ecg").predict([bm.read("100.hea")])[0])
    assert (files / "site/biomodels/py.typed").exists()


def test_without_the_extras_models_run_and_the_rest_names_its_fix(files):
    script = """
import sys
extras = "onnx ndonnx spox skl2onnx onnxruntime mlflow av dask distributed".split()
sys.modules.update(dict.fromkeys(extras))
import biomodels as bm
from biomodels.cli import main
for name in ("cough", "hull"):
    assert len(bm.pretrained(name).predict([bm.read("cough.wav")])[0])
for line in ("export ecg a.onnx --fs 360", "export models:/a/1 a.onnx", "ecg 100 --scheduler x"):
    try:
        main(line.split())
    except SystemExit:
        pass
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    fixes = [line.rpartition("run: ")[2] for line in run.stderr.splitlines()]
    assert fixes == [f'pip install ".[{extra}]"' for extra in ("onnx", "mlflow", "dask")]


def test_only_fit_imports_the_training_code(files):
    script = """
import sys
import biomodels as bm
for name in ("ecg", "mmd", "dotsinsky", "cough", "hull"):
    model = bm.pretrained(name)
    model.predict([bm.read("100.hea" if model._kind == "ecg" else "cough.wav")])
print([name for name in sys.modules if name.startswith("biomodels") and ".training" in name])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
