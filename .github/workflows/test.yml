name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    env:
      INTENDON_DATA: ${{ github.workspace }}/../emg-data
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements/lock.txt
      - run: make setup
      - name: Fetch the public recordings that the tests read
        run: |
          for name in $(.venv/bin/intendon data list | awk 'NR > 1 {print $1}'); do
            .venv/bin/intendon data get "$name"
          done
      - run: make test ARGS="-m 'not tool_files'"

  test-ros:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    env:
      INTENDON_DATA: ${{ github.workspace }}/../emg-data
      EXTRAS: console,dev
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: |
            3.10
            3.11
      - run: make setup
      - name: Fetch the public recordings that the tests read
        run: |
          for name in $(.venv/bin/intendon data list | awk 'NR > 1 {print $1}'); do
            .venv/bin/intendon data get "$name"
          done
      - run: make test-ros
