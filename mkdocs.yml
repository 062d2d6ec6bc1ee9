site_name: skfuzzyvol
theme: readthedocs
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Getting started: index.md
  - Rows are time: contract.md
  - Warnings: warnings.md
  - Choosing a model: choosing.md
  - The papers' searches: papers.md
  - Models:
      - models/auto.md
      - models/bar-returns.md
      - models/haar-tsk-variance.md
      - models/calendar.md
      - models/ts-fuzzy-garch.md
      - models/fuzzy-gjr-garch.md
      - models/multirate.md
      - models/ar-spline.md
      - models/haar-tsk.md
      - models/baselines.md
      - models/classical.md
      - models/mean-equations.md
  - Tasks:
      - daily.md
      - risk-and-evaluation.md
      - backtests.md
      - plots.md
      - files.md
      - command-line.md
      - saved-models.md
      - many-series.md
      - portfolios.md
      - compat.md
      - from-arch.md
  - Benchmarks:
      - accuracy.md
      - speed.md
      - data.md
  - Project:
      - reference.md
      - architecture.md
markdown_extensions: [admonition, tables]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            inherited_members: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            filters: ["!^_"]
            heading_level: 3
