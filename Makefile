PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
KERNEL := stitcher/rendering/paint/_kernel.c stitcher/film/_planar.c

.PHONY: demo test lint oldest-check wheel-check

demo: $(READY)
	$(BIN)/quasar-stitch stitch samples -o panorama.jpg --report panorama.html

test: $(READY)
	$(BIN)/pytest --numprocesses auto

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports
	$(BIN)/mypy

# Run the tests on the oldest versions that pyproject.toml allows.
oldest-check: $(READY)
	work=$$(mktemp -d) && trap 'rm -rf "$$work"' EXIT && \
	$(BIN)/uv venv --quiet --python $(BIN)/python "$$work" && \
	$(BIN)/uv pip install --quiet --python "$$work" --resolution lowest-direct --editable ".[surf,cluster,test]" && \
	"$$work/bin/pytest" --numprocesses auto

# Install the wheel in an environment of its own, with no extras, and stitch outside the checkout.
wheel-check: $(READY)
	work=$$(mktemp -d) && trap 'rm -rf "$$work"' EXIT && \
	$(BIN)/python -m build --outdir "$$work" > /dev/null && cd "$$work" && \
	"$(CURDIR)/$(BIN)/python" -m venv env && env/bin/pip install --quiet ./*.whl && \
	env/bin/quasar-stitch --version && \
	env/bin/quasar-stitch stitch "$(CURDIR)/samples" -o panorama.jpg --report panorama.html && \
	test -s panorama.jpg && test -s panorama.html

$(READY): pyproject.toml hatch_build.py $(KERNEL)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[surf,cluster,dev]"
	touch $@
