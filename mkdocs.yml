site_name: stochtb
site_description: Fast, exact stochastic ensembles of published tuberculosis models
use_directory_urls: false  # So that the built site can also be opened from a folder.

theme:
  name: material
  font: false
  palette:
    primary: teal
    accent: teal
  icon:
    logo: material/chart-bell-curve
  features:
    - content.code.copy
    - navigation.footer
    - navigation.tabs
    - navigation.sections
    - toc.integrate  # Leaves the width for code and tables.
extra_css: [site.css]

markdown_extensions:
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # As on GitHub.
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/generator/navigation.py]  # Adds the Python pages to Reference.

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/paper.md
      - tutorials/country.md
      - tutorials/forecast.md
  - How-to guides:
      - Run:
          - how-to/running.md
          - how-to/scenarios.md
          - how-to/studies.md
          - how-to/large-runs.md
      - Analyse and present:
          - how-to/impact.md
          - how-to/cost-effectiveness.md
          - how-to/uncertainty.md
          - how-to/plots.md
          - how-to/report.md
      - Use your data:
          - how-to/who.md
          - how-to/calibration.md
          - how-to/bayesian-fit.md
          - how-to/forecast.md
          - how-to/particle-filter.md
          - how-to/districts.md
      - Build a model:
          - how-to/writing-a-model.md
          - how-to/population.md
          - how-to/example-ages.md
          - how-to/example-districts.md
  - Models:
      - models/india_inh_rif.md
      - models/india_xpert.md
      - models/india_urban_rural.md
      - models/preventive_treatment.md
      - models/country.md
      - Published figures: models/published.md
  - Reference:
      - Overview: reference/index.md
      - Commands: reference/commands.md
      - Study files: reference/study-files.md
      - reference/results.md
      - reference/fit-files.md
      - reference/tables.md
      - reference/warnings.md
  - Method:
      - method/engine.md
      - method/step.md
      - method/fitting.md
      - method/forecast.md
      - method/performance.md
      - method/comparison.md
  - Glossary: glossary.md
