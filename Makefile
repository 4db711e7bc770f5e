# Each target sets up .venv first if it has to. PYTHON=/path/to/python chooses the interpreter for it.

RUN := PATH="$$PWD/.venv/bin:$$PATH"

.PHONY: help setup demo test lint verify bench lock

help:
	@sed -n 's/^\([a-z]*\):.*## \(.*\)/make \1\t\2/p' Makefile

setup: ## install feheat, its dependencies and the development tools in .venv
	@bash scripts/setup.sh

demo: setup ## solve the frustums and the plate, with pictures and files for ParaView
	$(RUN) python examples/demo.py

test: setup ## run the tests; ARGS="-k frustum" goes to pytest
	$(RUN) python -m pytest -n 2 $(ARGS)

lint: setup ## check style, types and the direction of imports
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) lint-imports

verify: setup ## check feheat against closed forms and published benchmarks
	$(RUN) feheat verify $(ARGS)

bench: setup ## install NGSolve and time feheat beside it
	$(RUN) python -m pip install --quiet --require-hashes --only-binary :all: -r requirements/bench.txt
	$(RUN) python benchmarks/run.py $(ARGS)

lock: ## rewrite requirements/*.txt from pyproject.toml; ARGS=--upgrade moves the versions on
	@bash scripts/lock.sh $(ARGS)
