name: CI

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11" # the oldest allowed NumPy has no wheels for later ones
      - name: Install pdflatex, for the test of the tables
        run: sudo apt-get update && sudo apt-get install -y texlive-latex-base
      - run: bash .ci/run
