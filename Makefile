PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
MLSERVER := $(VENV)/mlserver
DEMO := -e ".[onnx,mlflow]" sleepecg
SERVED := -c $(MLSERVER)/constraints.txt -e ".[mlflow]" -r serving/tests/programs/requirements.txt

export MLFLOW_DISABLE_TELEMETRY := true
export ORT_DISABLE_TELEMETRY := 1

.PHONY: demo test tests accuracy programs quick lint weights ui

demo: $(VENV)/.demo
	$(BIN)/python examples/demo.py demo
	@echo "\n== Training: a short search for the Hull counter on simulated sound; make ui shows it"
	$(BIN)/python -m training.hull --quick

# Modules are compiled once, as they are first used. Compiling all of them would take pip minutes.
unexport PYTHONDONTWRITEBYTECODE

# glibc keeps freed memory for the next array, which saves about a tenth of the tests' time.
MALLOC := glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=268435456:glibc.malloc.hugetlb=1
PYTEST := GLIBC_TUNABLES=$(MALLOC) OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	$(BIN)/pytest -q -n auto --dist loadfile --no-loadscope-reorder

test: $(VENV)/.dev
	$(MAKE) -j2 --no-print-directory lint tests

tests: $(VENV)/.dev
	$(PYTEST) -m "not real_data" --ignore serving/tests/programs

# The tests against MLServer, and against promtool if that is on the PATH.
programs: $(VENV)/.dev $(MLSERVER)/.installed
	PATH="$$PATH:$(abspath $(MLSERVER))/bin" $(PYTEST) serving/tests/programs

# The tests on real recordings, which skip where those aren't at hand.
accuracy: $(VENV)/.dev
	$(PYTEST) -m real_data

quick: $(VENV)/.dev
	$(BIN)/ruff check .
	$(PYTEST) -m "not real_data" biomodels tests/core tests/metrics tests/test_stored.py \
		tests/ecg/test_figures.py tests/cough/test_study.py tests/imu \
		tests/io/test_tables.py serving/tests/test_protocol.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

weights: $(VENV)/.dev
	$(BIN)/python -m training

ui: $(VENV)/.demo
	$(BIN)/mlflow ui --host 127.0.0.1 --backend-store-uri sqlite:///mlruns/mlflow.db

# constraints.txt holds the tested versions. uv installs in seconds, but doesn't read pip's settings.
# Where it fails, pip takes over.
install = $(BIN)/uv pip install -q -p $(BIN)/python -c constraints.txt $(1) \
	|| $(BIN)/pip install -q --no-compile -c constraints.txt $(1)

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q uv

$(VENV)/.demo: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,$(DEMO))
	touch $@

$(VENV)/.dev: pyproject.toml serving/pyproject.toml requirements-dev.txt constraints.txt | $(BIN)/uv
	$(call install,-e ".[all]" -e ./serving -r requirements-dev.txt)
	touch $@

# The same versions, but for those that MLServer can't take.
$(MLSERVER)/.installed: serving/tests/programs/requirements.txt pyproject.toml constraints.txt | $(BIN)/uv
	$(PYTHON) -m venv $(MLSERVER)
	grep -vE '^(fastapi|starlette|protobuf|importlib-resources|opentelemetry-.*)==' constraints.txt \
		> $(MLSERVER)/constraints.txt
	$(BIN)/uv pip install -q -p $(MLSERVER)/bin/python $(SERVED) \
		|| $(MLSERVER)/bin/pip install -q --no-compile $(SERVED)
	touch $@
