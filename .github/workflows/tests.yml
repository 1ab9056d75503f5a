name: Tests

on:
  push:
    branches: [main]
  pull_request:
  # We use private parts of dask, so a release of a dependency can break the tests at any time.
  schedule:
    - cron: "17 4 * * 1" # Every Monday
  workflow_dispatch:

permissions:
  contents: read

jobs:
  readme:
    name: The README's test command on ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - if: runner.os != 'Windows'
        run: python3 -m venv .venv && .venv/bin/pip install -e '.[dev]' && .venv/bin/pytest
      - if: runner.os == 'Windows'
        shell: cmd
        run: python -m venv .venv && .venv\Scripts\pip install -e ".[dev]" && .venv\Scripts\pytest

  dependencies:
    name: The ${{ matrix.versions }} dependencies
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    strategy:
      fail-fast: false
      matrix:
        include:
          - { versions: oldest, python: "3.11", pip-options: -c tests/oldest.txt }
          - { versions: newest, python: "3.13", pip-options: "" }
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: pip install -e '.[dev]' ${{ matrix.pip-options }}
      - run: pytest
