PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: run kernels check test bench soak lint format wheel-check image-check pins clean

run: $(VENV)/.runtime  ## Serve; pass options as ARGS="--port 9000"
	$(BIN)/offerline serve $(ARGS)

kernels: $(VENV)/.kernels

check: kernels $(VENV)/.development  ## Ruff and the quick tests, on SQLite: under two minutes
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pytest -rfEs --numprocesses 2 --dist worksteal -m quick $(ARGS)

test: kernels $(VENV)/.development  ## Three at a time on two cores, since many wait for a server
	$(BIN)/pytest -rfEs --numprocesses 3 --dist worksteal $(ARGS)

bench: kernels $(VENV)/.development  ## Revenue, speed and memory; pick some with ARGS="revenue speed"
	$(BIN)/python -m benchmarks $(ARGS)

soak: kernels $(VENV)/.development  ## 200,000 answers with expiries, changes and kills; ARGS sets another number
	$(BIN)/python -m benchmarks.soak $(ARGS)

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy examples benchmarks
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml

format: $(VENV)/.development
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

wheel-check: kernels $(VENV)/.development  ## Build the wheel, install it elsewhere, design and sell
	.ci/check-install $(BIN)/python

image-check: $(VENV)/.development  ## Build the container image and sell with it: some minutes, and not in CI
	$(BIN)/pytest --capture=no --verbose tests/image/check_image.py $(ARGS)

pins:  ## Pin the newest versions that pyproject.toml allows
	$(PYTHON) -m venv --clear $(VENV)/pins
	$(VENV)/pins/bin/pip install --quiet --editable '.[dev]'
	$(VENV)/pins/bin/pip freeze --exclude-editable > constraints.txt
	rm -rf $(VENV)/pins

clean:
	rm -rf $(VENV) dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Offerline needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Offerline into $(VENV)"
	$(PIP) --editable .
	@touch $@

$(VENV)/.kernels: $(VENV)/.runtime
	@echo "Compiling the numerical kernels: a minute or two, once"
	$(BIN)/python -c 'import mechanisms; mechanisms.warm_up()'
	@touch $@

$(VENV)/.development: $(VENV)/.runtime
	@echo "Installing the test tools"
	$(PIP) --editable '.[dev]'
	@touch $@
