# These use the tools of the `lint` extra, so that they agree with .ci/run.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix
        language: system
        types_or: [python, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format
        language: system
        types_or: [python, jupyter]
      - id: mypy
        name: mypy
        entry: mypy --strict src
        language: system
        files: ^src/
        pass_filenames: false
      - id: lint-imports
        name: import order
        entry: lint-imports
        language: system
        files: ^src/
        pass_filenames: false
