PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
KERNELS := $(shell find stitcher -name '*.c')

.PHONY: demo test lint oldest-check sanitizer-check wheel-check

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

# Run the C kernels' tests under AddressSanitizer, in a copy of the checkout.
sanitizer-check: $(READY)
	work=$$(mktemp -d) && trap 'rm -rf "$$work"' EXIT && \
	cp -r hatch_build.py pyproject.toml quasar samples stitcher tests "$$work" && cd "$$work" && \
	export CFLAGS="-fsanitize=address -fno-omit-frame-pointer -g" LDFLAGS=-fsanitize=address && \
	"$(CURDIR)/$(BIN)/python" hatch_build.py && \
	LD_PRELOAD="$$(cc -print-file-name=libasan.so) $$(cc -print-file-name=libstdc++.so.6)" ASAN_OPTIONS=detect_leaks=0 \
	"$(CURDIR)/$(BIN)/python" -m pytest --capture=sys tests/rendering/test_kernel.py tests/film/test_planar.py

# In an environment of its own, with no extras, stitch outside the checkout after each way to install: the
# wheel, a git URL, and the sources with no compiler.
wheel-check: $(READY)
	work=$$(mktemp -d) && trap 'rm -rf "$$work"' EXIT && \
	$(BIN)/python -m build --outdir "$$work" > /dev/null && cd "$$work" && \
	"$(CURDIR)/$(BIN)/python" -m venv env && \
	stitches_with() { \
		env/bin/quasar-stitch --version | grep "$$1" && rm -f panorama.* && \
		env/bin/quasar-stitch stitch "$(CURDIR)/samples" -o panorama.jpg --report panorama.html && \
		test -s panorama.jpg && test -s panorama.html; \
	} && again="env/bin/pip install --quiet --force-reinstall --no-deps --no-cache-dir" && \
	env/bin/pip install --quiet ./*.whl && stitches_with "C painter" && \
	$$again "git+file://$(CURDIR)" && stitches_with "C painter" && \
	CC=no-such-compiler $$again ./*.tar.gz && stitches_with "NumPy painter"

$(READY): pyproject.toml hatch_build.py $(KERNELS)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[surf,cluster,dev]"
	touch $@
