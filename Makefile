# Each target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
TREEBANKS ?= treebanks
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 3 --dist loadfile

.PHONY: demo test test-quick lint site bench

demo: $(VENV)/.has-base
	$(BIN)/spacy-lowrank parse --format tree --text "She saw the man with the telescope."

test: $(VENV)/.has-dev
	$(PYTEST)

test-quick: $(VENV)/.has-dev
	$(PYTEST) -m "not slow"

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds the manual. Open site/index.html.
site: $(VENV)/.has-docs
	$(BIN)/mkdocs build

# Trains spaCy and UDPipe on the first run, which takes hours. Models are cached.
bench: $(VENV)/.has-bench $(TREEBANKS)
	$(BIN)/python -m spacy download en_core_web_sm
	$(BIN)/python benchmarks/peers.py $(TREEBANKS)/en_ewt spacy udpipe \
	    --udpipe-tokenizer epochs=8 --udpipe-tagger iterations=5 --udpipe-parser iterations=5
	$(BIN)/python benchmarks/accuracy.py $(TREEBANKS)
	$(BIN)/python benchmarks/raw_text.py $(TREEBANKS)
	$(BIN)/python benchmarks/decoders.py $(TREEBANKS) --epochs 3
	$(BIN)/python benchmarks/annotation.py $(TREEBANKS)
	$(BIN)/python benchmarks/speed.py $(TREEBANKS)/en_ewt
	$(BIN)/python benchmarks/cpus.py $(TREEBANKS)/en_ewt

$(TREEBANKS): | $(VENV)/.has-bench
	$(BIN)/spacy-lowrank download en_ewt wo_wtb hu_szeged tr_imst fr_sequoia -o $@.partial
	mv $@.partial $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.has-dev $(VENV)/.has-bench $(VENV)/.has-docs: $(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
