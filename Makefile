PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -q --dist worksteal
INSTALL := $(BIN)/pip install --quiet --no-compile --disable-pip-version-check -c constraints.txt
QUICK := not campaign and not prometheus

export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
export PYBAMM_DISABLE_TELEMETRY := true
# The environment has a ROS of its own, which must not mix with a sourced one.
unexport PYTHONPATH AMENT_PREFIX_PATH LD_LIBRARY_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE
# The tests start hundreds of node processes, and each would compile the sources anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test installs campaign plating mutants fleet fleet-test lint bench soak reference docs lock

demo: $(VENV)/.installed
	$(BIN)/ampgraph run toyota_dual_storage --out out/demo

# Timed tests mostly wait, so the others run meanwhile, at the lowest priority.
test: $(VENV)/.dev
	nice -n 19 $(PYTEST) -n 2 -m "not timed and $(QUICK)" & \
	$(PYTEST) -n 3 -m "timed and not alone and $(QUICK)" -p no:cacheprovider; \
	timed=$$?; wait $$! && exit $$timed
	$(PYTEST) -m "alone and $(QUICK)"

installs:
	.ci/installs

campaign: $(VENV)/.dev
	$(PYTEST) -n 2 -m campaign --timeout 0

# The maintainers' cases on an electrochemical model, which lie beside the checkout.
plating: $(VENV)/.dev $(VENV)/.plating
	$(PYTEST) -n 2 ../shared/more_cases/test_plating.py $(ARGS)

# Each mutant starts pytest anew, and needs none of the plugins that are installed.
mutants: $(VENV)/.dev $(VENV)/.mutants
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python benchmarks/mutants.py $(ARGS)

# These two need Prometheus on the PATH: see docs/how-to/fleet.md.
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

# A day under full CPU load. For less: make soak ARGS="--hours 1"
soak: $(VENV)/.dev $(VENV)/.bench
	$(BIN)/python benchmarks/soak.py $(ARGS)

reference: $(VENV)/.installed
	$(BIN)/python -m ampgraph.manual docs

# Fails on a broken link or anchor. To read it with its search: .venv/bin/mkdocs serve
docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.10 \
		--no-header --no-annotate --no-emit-index-url --quiet -o constraints.txt

$(VENV)/.installed: pyproject.toml setup.py src/ampgraph/catalog.py constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	$(INSTALL) -e ".[ros]" \
		|| echo "No rclpy could be installed, so only the direct engine will run."
	touch $@

$(VENV)/.dev $(VENV)/.bench $(VENV)/.docs $(VENV)/.mutants $(VENV)/.plating: $(VENV)/.%: $(VENV)/.installed
	$(INSTALL) -e ".[$*]"
	touch $@
