# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
NATIVE := $(wildcard src/cip83/formats/*/*.[ch])
FUZZ_SECONDS ?= 240

.PHONY: demo test lint bench fuzz

demo: .venv/.installed
	$(BIN)/cip83 validate fixtures/cip83-example.json
	$(BIN)/cip83 decrypt fixtures/cip83-example.json
	$(BIN)/cip83 encrypt "Invoice 42" "Thank you" --pass pass:s3cret -o .venv/memo.json
	@cat .venv/memo.json
	$(BIN)/cip83 validate .venv/memo.json
	$(BIN)/cip83 decrypt .venv/memo.json --pass pass:s3cret

test: .venv/.dev tests/peers/node_modules/.installed
	$(BIN)/pytest -q -n auto --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(BIN)/python benchmarks/run.py

fuzz: .venv/.dev
	$(BIN)/pip install -q atheris
	for target in files spans transactions blocks urs envelopes cose_messages; do \
	  $(BIN)/python tests/fuzz/run.py $$target .venv/corpus/$$target -max_total_time=$(FUZZ_SECONDS) || exit; \
	done

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml setup.py $(NATIVE) | $(BIN)/pip
	$(BIN)/pip install -q -e .
	@touch $@

.venv/.dev: pyproject.toml setup.py $(NATIVE) | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]'
	@touch $@ .venv/.installed

# Without npm, the tests that need these peers are skipped.
tests/peers/node_modules/.installed: tests/peers/package.json
	if command -v npm >/dev/null; then cd tests/peers && npm install --no-package-lock --ignore-scripts && touch node_modules/.installed; fi
