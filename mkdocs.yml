site_name: skfuzzyvol
use_directory_urls: false  # So that the built pages also open as files.
theme:
  name: material
  font: false  # Web fonts would need a network.
  features: [content.code.copy, navigation.footer, search.highlight]
extra_css: [theme/extra.css]
exclude_docs: |
  theme/*.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Getting started: index.md
  - Guides:
      - guides/portfolio.md
      - guides/daily.md
      - guides/earnings.md
      - guides/sizing.md
      - guides/grid-search.md
      - guides/tickers.md
  - Basics:
      - choosing.md
      - contract.md
      - warnings.md
      - from-arch.md
      - upgrading.md
  - Tasks:
      - command-line.md
      - files.md
      - risk-and-evaluation.md
      - backtests.md
      - portfolios.md
      - plots.md
      - rules.md
      - saved-models.md
      - compat.md
  - Models:
      - papers.md
      - models/auto.md
      - models/bar-returns.md
      - models/haar-tsk-variance.md
      - models/calendar.md
      - models/ts-fuzzy-garch.md
      - models/fuzzy-gjr-garch.md
      - models/multirate.md
      - models/ar-spline.md
      - models/haar-tsk.md
      - models/classical.md
  - Benchmarks:
      - accuracy.md
      - speed.md
      - data.md
  - API reference:
      - All names: reference.md
      - Shared methods: reference/shared-methods.md
      - Prices and combined models:
          - PriceVolatility: reference/PriceVolatility.md
          - AutoFuzzyVolatility: reference/AutoFuzzyVolatility.md
          - CalendarVolatility: reference/CalendarVolatility.md
          - AverageVolatility: reference/AverageVolatility.md
          - PriceCovariance: reference/PriceCovariance.md
          - DCC: reference/DCC.md
      - Fuzzy and adaptive models:
          - HaarTSKVariance: reference/HaarTSKVariance.md
          - TSFuzzyGARCH: reference/TSFuzzyGARCH.md
          - FuzzyGJRGARCH: reference/FuzzyGJRGARCH.md
          - MultirateGARCH: reference/MultirateGARCH.md
          - ARSplineGARCH: reference/ARSplineGARCH.md
          - HaarTSKRegressor: reference/HaarTSKRegressor.md
          - TSKRegressor: reference/TSKRegressor.md
          - FuzzyCMeans: reference/FuzzyCMeans.md
      - Classical models:
          - GARCH: reference/GARCH.md
          - GJRGARCH: reference/GJRGARCH.md
          - TGARCH: reference/TGARCH.md
          - VSGARCH: reference/VSGARCH.md
          - EGARCH: reference/EGARCH.md
          - APARCH: reference/APARCH.md
          - FIGARCH: reference/FIGARCH.md
          - ComponentGARCH: reference/ComponentGARCH.md
          - MF2GARCH: reference/MF2GARCH.md
          - RealizedGARCH: reference/RealizedGARCH.md
          - HAR: reference/HAR.md
          - EWMA: reference/EWMA.md
      - Transformers:
          - LogReturns: reference/LogReturns.md
          - BarReturns: reference/BarReturns.md
          - HaarDecomposition: reference/HaarDecomposition.md
          - MovingAverageFeatures: reference/MovingAverageFeatures.md
      - Modules:
          - io: reference/io.md
          - datasets: reference/datasets.md
          - model_selection: reference/model_selection.md
          - metrics: reference/metrics.md
          - portfolio: reference/portfolio.md
          - plotting: reference/plotting.md
          - switches: reference/switches.md
          - preprocessing: reference/preprocessing.md
          - compat: reference/compat.md
          - modeling: reference/modeling.md
          - exceptions: reference/exceptions.md
  - For contributors:
      - architecture.md
      - contributing/saved-format.md
      - contributing/manual.md
markdown_extensions:
  - admonition
  - tables
  - pymdownx.superfences
  - docs.theme.extensions:Formulas
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            filters: ["!^_", "!^make_dynamics$"]
            heading_level: 1
            extensions: [docs.theme.extensions:AssignedMethods]
