# The checks of .ci/run, through the same make targets: the quick ones before a commit, the rest before a push.
# Switch them on with: make lint && .venv/bin/pre-commit install
default_install_hook_types: [pre-commit, pre-push]
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff check, ruff format, mypy and lint-imports
        entry: make lint
        language: system
        files: \.(py|toml)$
        pass_filenames: false
        stages: [pre-commit]
      - id: wheel-check
        name: the wheel installs and runs
        entry: make wheel-check
        language: system
        always_run: true
        pass_filenames: false
        stages: [pre-push]
      - id: test
        name: pytest
        entry: make test
        language: system
        always_run: true
        pass_filenames: false
        stages: [pre-push]
