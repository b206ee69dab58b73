site_name: mfcl-jax
site_dir: build/site
use_directory_urls: false
hooks: [docs/tools/hooks.py]
exclude_docs: tools/

theme:
  name: readthedocs
  highlightjs: false
extra_css: [manual.css]

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Using it:
      - installation.md
      - first-fit.md
      - your-data.md
      - model-file.md
      - settings.md
      - data-files.md
      - tables.md
      - fitting.md
      - advice.md
      - report.md
      - saved-runs.md
  - Coming from MULTIFAN-CL:
      - migration.md
      - export.md
  - The model's equations:
      - model/time.md
      - model/growth.md
      - model/mortality-and-maturity.md
      - biology.md
      - model/recruitment.md
      - model/stock-recruitment.md
      - steepness.md
      - model/initial-population.md
      - model/movement.md
      - model/selectivity.md
      - model/effort.md
      - model/catch.md
      - model/sizes.md
      - model/tags.md
  - Uncertainty:
      - uncertainty.md
      - sampling.md
  - Studies:
      - grids.md
      - reweighting.md
      - diagnostics.md
      - simulation.md
  - Data-poor stocks:
      - yield-per-recruit.md
      - tag-attrition.md
      - length-methods.md
      - life-history.md
      - life-history-simulation.md
      - harvest-rules.md
  - Agreement and benchmarks:
      - benchmarks.md
      - benchmark-suite.md
      - gpu.md
  - extending.md
  - python.md
  - architecture.md
