# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
NPM_BIN := tests/peers/node_modules/.bin
NATIVE := $(wildcard src/cip83/formats/*/*.[ch] src/cip83/cardano/*.[ch])
FUZZ_SECONDS ?= 240
SIMULATE_SECONDS ?= 1800
MUTANTS ?= 120

.PHONY: demo test test-all test-nodes simulate mutants lint bench fuzz fuzz-native

demo: .venv/.installed
	@echo "== Attach"
	$(BIN)/cip83 encrypt "Invoice 42" --pass pass:s3cret -o .venv/memo.json
	@cat .venv/memo.json
	$(BIN)/cip83 attach fixtures/tx.json --memo .venv/memo.json --pay-from-output 1 -o .venv/tx.json
	$(BIN)/cip83 decrypt .venv/tx.json --pass pass:s3cret
	@echo "== Auto-decrypt"
	$(BIN)/cip83 scan fixtures/blocks.chunk --pass pass:s3cret
	@echo "== Validate"
	$(BIN)/cip83 validate .venv/memo.json
	$(BIN)/cip83 validate fixtures/bad-memo.json; test $$? = 1

test: .venv/.dev tests/peers/node_modules/.installed
	$(BIN)/pytest -q -n auto --dist loadfile -m "not slow"

# CI has run the quick ones already, and narrows this with MARKS=slow.
test-all: .venv/.dev tests/peers/node_modules/.installed tests/sdks/node_modules/.installed
	$(BIN)/pytest -q -n auto --dist loadfile -m "$(MARKS)"

test-nodes: .venv/.dev
	@test -x "$(DINGO)" -a -x "$(DOLOS)" || { echo "Set DINGO and DOLOS to the paths of those programs." >&2; exit 2; }
	DINGO=$(abspath $(DINGO)) DOLOS=$(abspath $(DOLOS)) $(BIN)/pytest -q tests/nodes/test_real_nodes.py

simulate: .venv/.dev tests/peers/node_modules/.installed
	$(BIN)/python tests/simulation/run.py $(SIMULATE_SECONDS) $(SEED)

mutants: .venv/.dev tests/peers/node_modules/.installed
	$(BIN)/pip install -q -e '.[mutants]'
	$(BIN)/python tests/mutants/run.py $(MUTANTS) $(SEED)

lint: .venv/.dev tests/peers/node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(NPM_BIN)/oxlint --deny-warnings src codesamples tests benchmarks
	$(NPM_BIN)/tsc -p .

bench: .venv/.dev
	$(BIN)/python benchmarks/run.py

fuzz: .venv/.dev
	$(BIN)/pip install -q atheris
	for target in files spans transactions blocks urs envelopes cose_messages; do \
	  $(BIN)/python tests/fuzz/run.py $$target .venv/corpus/$$target -max_total_time=$(FUZZ_SECONDS) || exit; \
	done

# A copy of the package gets sanitized readers. Atheris brings AddressSanitizer's runtime, and is guided by
# what the Python twin covers.
fuzz-native: .venv/.dev
	$(BIN)/pip install -q atheris
	rm -rf .venv/sanitized && cp -r src .venv/sanitized
	cd .venv/sanitized/cip83 && for module in formats/cbor/_native cardano/_walk; do \
	  gcc -c -fPIC -g -O1 -DPy_LIMITED_API=0x030A0000 $$module.c -o $$module.o \
	    -fsanitize=address,undefined -fsanitize-undefined-trap-on-error \
	    -I$$($(abspath $(BIN))/python -c 'import sysconfig; print(sysconfig.get_path("include"))') \
	  && gcc -shared -o $$module.abi3.so $$module.o || exit; \
	done
	LD_PRELOAD=$$($(BIN)/python -c 'import atheris; print(atheris.path())')/asan_with_fuzzer.so \
	  ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc PYTHONPATH=.venv/sanitized \
	  $(BIN)/python tests/fuzz/run.py twins .venv/corpus/twins -max_total_time=$(FUZZ_SECONDS)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml setup.py $(NATIVE) | $(BIN)/pip
	$(BIN)/pip install -q -e .
	@touch $@

.venv/.dev: pyproject.toml setup.py $(NATIVE) | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]'
	@touch $@ .venv/.installed

# Without npm, the tests that need these peers are skipped.
tests/%/node_modules/.installed: tests/%/package.json
	if command -v npm >/dev/null; then cd tests/$* && npm install --no-package-lock --ignore-scripts && touch node_modules/.installed; fi
