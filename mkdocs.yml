site_name: bufknap
site_dir: build/site
use_directory_urls: false  # so that the site can be read from disk
strict: true
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another host
hooks:
  - docs/tools/hooks.py

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# Paths start at the repository's root: see docs/tools/hooks.py.
not_in_nav: /docs/tasks/*
nav:
  - Home: README.md
  - docs/tutorial.md
  - docs/first-questions.md
  - docs/your-own-data.md
  - docs/glossary.md
  - Training:
      - docs/environment.md
      - docs/wrappers.md
      - docs/tasks/README.md
      - docs/training.md
      - docs/minimax.md
      - docs/libraries.md
      - docs/sweeps.md
  - Policies and data:
      - docs/comparing.md
      - docs/opponents.md
      - docs/files.md
      - docs/streams.md
      - docs/best-online.md
  - Worst cases:
      - docs/worst-cases.md
      - docs/guard.md
  - Theory:
      - docs/theory/README.md
      - docs/theory/paper.md
      - docs/theory/five-fourths.md
      - docs/theory/lower-bounds.md
      - docs/theory/upper-bounds.md
      - docs/theory/guard.md
      - docs/theory/no-eviction.md
      - docs/theory/best-online.md
      - docs/theory/optimum.md
  - Figures:
      - docs/results.md
      - docs/performance.md
  - Reference:
      - docs/reference/bufknap_env.md
      - docs/reference/baselines.md
      - docs/reference/agents.md
      - docs/reference/bufknap_studies.md
      - docs/architecture.md
      - CHANGELOG.md
