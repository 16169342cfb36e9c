PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
SOURCES := boards cocotb_tests hdl host scripts sim_models spec
TESTS := tests --pyargs vernier_servo.cocotb_tests.test_benches

.PHONY: demo test test-long lint docs clean

demo: $(READY)
	$(BIN)/vservo demo

test: lint
	$(BIN)/pytest -q -n auto --dist worksteal -m "not long" $(TESTS)

test-long: $(READY)
	$(BIN)/pytest -q -n auto -m long tests

# mypy cannot see the package map in pyproject.toml, so it gets the package as a folder of links.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .venv/typing/vernier_servo
	ln -sf $(SOURCES:%=../../../%) .venv/typing/vernier_servo
	cd .venv/typing && ../bin/mypy --config-file ../../pyproject.toml -p vernier_servo

# Rewrites the parts of the manual that derive from the source.
docs: $(READY)
	$(BIN)/python -m vernier_servo.scripts.manual docs

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "Python 3.11 or later is needed; name one with PYTHON=..."; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

clean:
	rm -rf .venv build out *.egg-info
