PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
# The environment has a ROS of its own, which must not mix with a sourced one.
unexport PYTHONPATH AMENT_PREFIX_PATH LD_LIBRARY_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE
# The tests start hundreds of node processes, and each would compile the sources anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: fleet fleet-test demo test campaign mutants lint bench reference lock

demo: $(VENV)/.installed
	$(BIN)/ampgraph run toyota_dual_storage --out out/demo

test: $(VENV)/.dev
	$(BIN)/pytest -n 3 --dist worksteal -m "not timed and not campaign and not prometheus"
	$(BIN)/pytest -n 5 --dist worksteal -m "timed and not deadline and not alone"
	$(BIN)/pytest -n 2 --dist worksteal -m deadline
	$(BIN)/pytest -m alone

campaign: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist worksteal -m campaign --timeout 0

# Each mutant starts pytest anew, and needs none of the plugins that are installed.
mutants: $(VENV)/.dev $(VENV)/.mutants
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python benchmarks/mutants.py $(ARGS)

# These two need Prometheus on the PATH: see docs/fleet.md.
fleet: $(VENV)/.installed
	$(BIN)/python benchmarks/fleet.py

fleet-test: $(VENV)/.dev
	$(BIN)/pytest test/history -m prometheus

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.dev $(VENV)/.bench
	$(BIN)/python benchmarks/speed.py

reference: $(VENV)/.installed
	$(BIN)/python -m ampgraph.reference > docs/reference.md
	$(BIN)/python -m ampgraph.fault_page > docs/faults.md

lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.10 \
		--no-header --no-annotate --no-emit-index-url --quiet -o constraints.txt

$(VENV)/.installed: pyproject.toml setup.py src/ampgraph/catalog.py constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -c constraints.txt -e .
	$(BIN)/pip install --quiet -c constraints.txt -e ".[ros]" \
		|| echo "No rclpy could be installed, so only the direct engine will run."
	touch $@

$(VENV)/.dev $(VENV)/.bench $(VENV)/.mutants: $(VENV)/.%: $(VENV)/.installed
	$(BIN)/pip install --quiet -c constraints.txt -e ".[$*]"
	touch $@
