# Each target sets up what it needs in .venv first.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO := checkpoints/demo/odessa.safetensors

# Home Assistant gets an environment of its own, and a network that has only the loopback.
HASS_PYTHON ?= python3.14
HASS_VENV ?= $(VENV)/home-assistant
ISOLATED := HASS=$(abspath $(HASS_VENV))/bin/hass unshare -rn sh -c 'ip link set lo up && exec "$$@"' -

.PHONY: demo test test-home-assistant test-container benchmark-home-assistant gpu-wheels lint

demo: $(VENV)/.installed
	$(BIN)/python train.py --config configs/odessa.toml --out $(DEMO)
	$(BIN)/python listen.py --model $(DEMO) --input data/session.flac

test: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile

test-home-assistant: $(VENV)/.installed-dev $(HASS_VENV)/.installed
	$(ISOLATED) $(BIN)/python -m pytest tests/home_assistant/against_a_real_one.py

benchmark-home-assistant: $(VENV)/.installed-dev $(HASS_VENV)/.installed
	$(ISOLATED) $(BIN)/python -m benchmarks.real_home $(PARTS)

# Needs buildah and root. BUILD_FLAGS go to `buildah build`. The stand-in for the Supervisor takes
# the real one's address, inside the test's own network.
test-container: $(VENV)/.installed-dev $(HASS_VENV)/.installed
	buildah build --format docker --tag localhost/odessa $(BUILD_FLAGS) .
	$(BIN)/python -c "from odessa_torch.second_pass.download import *; find_whisper('whisper-base')"
	HASS=$(abspath $(HASS_VENV))/bin/hass unshare -n sh -c \
		'ip link set lo up && ip address add 172.30.32.2/32 dev lo && exec "$$@"' - \
		$(BIN)/python -m pytest -s tests/container/against_the_image.py

# What benchmarks.gpu needs beyond torch, torchaudio, numba, transformers and psutil, for a machine
# with a GPU and no network.
GPU_PYTHON ?= 3.12
gpu-wheels: | $(BIN)/python
	$(BIN)/python -m pip download --quiet --dest .whl --no-deps --only-binary :all: \
		--python-version $(GPU_PYTHON) $(foreach glibc,28 27 17,--platform manylinux_2_$(glibc)_x86_64) \
		cffi hassil home-assistant-intents msgspec platformdirs pycparser soundfile soxr unicode-rbnf

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ $(VENV)/.installed

$(HASS_VENV)/.installed: benchmarks/real_home/install.py
	$(HASS_PYTHON) -m venv $(HASS_VENV)
	$(HASS_VENV)/bin/python -m pip install --quiet "homeassistant==2026.12.*"
	$(HASS_VENV)/bin/python -P benchmarks/real_home/install.py
	touch $@
