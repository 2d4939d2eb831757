"""What `core/adapters` assumes of other libraries' internals. If one fails, mend its adapter."""

import ast
import importlib
import inspect
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import wfdb
from packaging.requirements import Requirement

import biomodels as bm
from biomodels.core import adapters
from biomodels.core.adapters import ecgdatakit
from biomodels.core.adapters import wfdb as wfdb_adapter

ROOT = Path(__file__).parents[2]
PACKAGE = Path(bm.__file__).parent
LIBRARIES = sorted(p.stem for p in (PACKAGE / "core" / "adapters").glob("[!_]*.py"))

# Each internal name, with the parameters that we give it.
ASSUMED = {
    "mlflow.utils.autologging_utils:_AUTOLOGGING_GLOBALLY_DISABLED": "",
    "mlflow.utils.autologging_utils:autologging_is_disabled": "integration_name",
    "mlflow.utils.autologging_utils:get_autologging_config": "flavor_name config_key default_value",
    "mlflow.sklearn:_SklearnTrainingSession": "estimator allow_children",
    "mlflow.sklearn:_SklearnTrainingSession._session_stack": "",
    "mlflow.models:Model.log": "artifact_path flavor name",
    "mlflow.models.utils:_enforce_tensor_schema": "",
    "skl2onnx.common.tree_ensemble:add_node": "nodes_missing_value_tracks_true",
    "skl2onnx.common.tree_ensemble:add_tree_to_attribute_pairs": "attr_pairs is_classifier tree",
    "skl2onnx.operator_converters.decision_tree:add_tree_to_attribute_pairs": "",
    "skl2onnx.operator_converters.random_forest:add_tree_to_attribute_pairs": "",
    "sklearn.metrics._scorer:_CurveScorer._get_pos_label": "",
    "spox._standard:StandardNode.__init__": "infer_types validate",
    "spox._standard:StandardNode.get_output_vars": "input_prop_values",
    "spox._standard:StandardNode.infer_output_types": "input_prop_values",
    "spox._standard:StandardNode.propagate_values": "input_prop_values",
    "spox._value_prop:PropValue": "type value",
    "spox._attributes:Attr._to_onnx": "",
    **{
        f"ecgdatakit.parsing.parsers.{kind.module}:{kind.parser}.parse": ""
        for kind in vars(ecgdatakit).values()
        if isinstance(kind, ecgdatakit.Format)
    },
}


def source_of(package):
    folder = Path(importlib.import_module(package).__file__).parent
    return "\n".join(path.read_text() for path in folder.rglob("*.py"))


@pytest.mark.parametrize("name", ASSUMED)
def test_an_internal_name_is_still_there_with_its_parameters(name):
    module, _, path = name.partition(":")
    value = importlib.import_module(module)
    for attribute in path.split("."):
        assert hasattr(value, attribute), f"{name} is gone"
        value = getattr(value, attribute)
    if wanted := set(ASSUMED[name].split()):
        assert wanted <= set(inspect.signature(value).parameters), f"{name} has other parameters"


def test_mlflow_still_reads_the_flag_that_a_logged_model_sets():
    assert "_skip_type_hint_validation" in source_of("mlflow.pyfunc")


def test_ecgdatakit_still_uses_the_words_and_keys_that_we_look_for():
    source = source_of("ecgdatakit")
    keys = ["LeadTimeOffset", "start_sample", "multiplex_groups", "sampling_rate_exact"]
    keys += ["rhythm_time", "rhythm_sample_interval_us", *ecgdatakit._NO_RHYTHM_STRIP]
    patterns = [part for pattern in ecgdatakit._DOUBTS for part in pattern.split("|")]
    source = source.replace("Additional {kind} waveform", "Additional rhythm waveform")
    assert [word for word in keys + patterns if not re.search(word, source, re.S)] == []


def test_wfdbs_private_reader_gives_what_its_public_one_does(tmp_path):
    digital = np.arange(-300, 300).reshape(-1, 2)
    digital[5, 1] = wfdb_adapter.missing_value("212")
    scales = {"fmt": ["212"] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2}
    wfdb.wrsamp("r", 360, ["mV"] * 2, ["I", "II"], d_signal=digital, write_dir=tmp_path, **scales)
    fields = wfdb_adapter.signal_fields((tmp_path / "r.hea").read_text().splitlines()[1:])
    (samples,) = wfdb_adapter.digital_samples(fields, tmp_path, 300, range(3, 50), [1])
    assert (fields["adc_gain"], samples.tolist()) == ([200, 200], digital[3:50, 1].tolist())
    assert np.isnan(wfdb.rdrecord(tmp_path / "r").p_signal[5, 1])
    assert [wfdb_adapter.annotation_symbols()[code] for code in (1, 5, 28)] == ["N", "V", "+"]


def test_a_replacement_is_undone_and_needs_its_original():
    class Child(dict):
        own = 1

    with adapters.replaced(Child, own=2, keys=None):
        assert (Child.own, Child.keys) == (2, None)
    assert (Child.own, "keys" in vars(Child)) == (1, False)
    with pytest.raises(AttributeError), adapters.replaced(Child, renamed=1):
        pass


@pytest.mark.parametrize("adapter", LIBRARIES)
def test_a_library_with_an_adapter_is_bounded_at_its_tested_minor_version(adapter):
    library, project = adapter.replace("_", "-"), (ROOT / "pyproject.toml").read_text()
    project = tomllib.loads(project)["project"]
    # MLServer is no dependency of ours, and has an environment of its own in the tests.
    programs = (ROOT / "serving" / "tests" / "programs" / "requirements.txt").read_text()
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    lines = [*(line for group in groups for line in group), *re.findall(r"^\w.*", programs, re.M)]
    bounds = [one.specifier for one in map(Requirement, lines) if one.name == library]
    pinned = (ROOT / "constraints.txt").read_text() + programs
    tested = re.search(rf"^{library}==((\d+)\.(\d+).*)", pinned, re.M)
    assert all(tested[1] in allowed for allowed in bounds)
    assert not all(f"{tested[2]}.{int(tested[3]) + 1}" in allowed for allowed in bounds)


def test_only_the_adapters_name_a_private_module_of_another_library():
    named = []
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and not node.module.startswith("biomodels"):
                named += [(path, f"{node.module}.{alias.name}") for alias in node.names]
            elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "require":
                named.append((path, ast.unparse(node.args[0])))
    private = {path for path, name in named if re.search(r"\._[a-z]|mock", name)}
    assert {path.parent.name for path in private} == {"adapters"}
