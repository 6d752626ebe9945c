site_name: rss-accessor
site_description: Survival analysis under ranked set sampling, native to pandas and xarray
strict: true
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - tables
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
hooks: [docs/hooks/formulas.py]
extra_css: [hooks/formulas.css]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Getting started: index.md
  - Guides:
      - Data layout and subgroups: data.md
      - Curves, mean life and tests: analysis.md
      - Simulation: simulation.md
      - Planning a study: planning.md
      - Large data: large-data.md
      - From R and lifelines: coming-from.md
  - Examples:
      - Backblaze drives: drives.md
      - Breast cancer: breast-cancer.md
      - The paper's studies: paper.md
  - Reference:
      - Methods: methods.md
      - Validation: validation.md
      - Performance: performance.md
      - Limits: limits.md
      - API: api.md
      - Architecture: architecture.md
