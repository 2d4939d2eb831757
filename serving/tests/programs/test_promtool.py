import re
import subprocess
from pathlib import Path

from benchmarks.servers import signal_request
from tests.core.test_chunking import ECG

ALERTS = Path(__file__).parents[2] / "alerts"


def test_each_rule_is_quiet_on_a_steady_day_and_fires_on_its_fault(program):
    for words in (["check", "rules", "rules.yml"], ["test", "rules", "rules_test.yml"]):
        subprocess.run([program("promtool"), *words], cwd=ALERTS, check=True)
    rules, tests = ((ALERTS / name).read_text() for name in ("rules.yml", "rules_test.yml"))
    assert set(re.findall(r"alert: (\w+)", rules)) == set(re.findall(r'alertname="(\w+)', tests))


def test_the_host_gives_valid_metrics_and_all_that_the_rules_read(program, server):
    assert server.client.post("/v2/models/next/infer", **signal_request(ECG.signal, ECG.fs))
    text = server.client.get("/metrics").text
    subprocess.run([program("promtool"), "check", "metrics"], input=text, text=True, check=True)
    read = re.findall(r"(?<!:)\bbiomodels_\w+", (ALERTS / "rules.yml").read_text())
    assert set(read) <= set(re.findall(r"^(\w+)\{", text, re.M))
