PYTHON ?= python3
BIN := .venv/bin
# Without the thresholds, glibc hands each large tensor back to the kernel, and faults it in again.
ONE_THREAD := OMP_NUM_THREADS=1 MALLOC_MMAP_THRESHOLD_=1073741824 MALLOC_TRIM_THRESHOLD_=1073741824

.PHONY: book install lab test test-slow test-newest bench notebooks constraints

book: .venv/installed-book
	$(BIN)/lossbench book .

install: .venv/installed-dev

# Install with one of pyproject.toml's extras. dev includes book.
.venv/installed-%: pyproject.toml constraints.txt
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and \
	  'lossbench needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12')"
	@$(BIN)/python -c "import sys; sys.exit(sys.version_info < (3, 11))" 2>/dev/null \
	  || $(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --constraint constraints.txt --editable ".[$*]"
	touch $@

lab: .venv/installed-book
	$(BIN)/jupyter lab book --LabApp.default_url=/lab/tree/index.ipynb

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m compileall -q lossbench
	$(ONE_THREAD) $(BIN)/pytest --numprocesses 2 --dist loadgroup

test-slow: install
	$(BIN)/pytest -m slow

# Decode each format with the newest decoders. Name the newest Python that you have as PYTHON.
test-newest:
	$(PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/python -m pip install --quiet av numpy pytest soundfile
	.venv-newest/bin/python -m pytest --noconftest tests/test_decoders.py

# Pin what is installed, once make test has passed with it.
constraints: install
	$(BIN)/python tests/constraints.py > constraints.txt

# asteroid's own requirements would replace torch and torchmetrics. musdb's loader needs ffmpeg.
bench: install
	$(BIN)/python -m pip install --quiet --no-deps asteroid asteroid-filterbanks torch_stoi pystoi
	OMP_NUM_THREADS=1 $(BIN)/python tests/benchmarks/peers.py
	OMP_NUM_THREADS=1 $(BIN)/python tests/benchmarks/training.py
	OMP_NUM_THREADS=1 $(BIN)/python tests/benchmarks/footprint.py
	OMP_NUM_THREADS=1 KINETO_LOG_LEVEL=6 $(BIN)/python tests/benchmarks/growth.py

# Write each .ipynb afresh from its .py, without outputs.
notebooks: .venv/installed-book
	$(BIN)/python tests/pairs.py
