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
hooks: [docs/hooks/api.py, docs/hooks/formulas.py]
extra_css: [hooks/site.css]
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
  - Overview: index.md
  - Tutorial: tutorial.md
  - Is ranking worth it?: worth-it.md
  - Figures and tables: gallery.md
  - From R and lifelines: coming-from.md
  - Your data:
      - Data layout and subgroups: data.md
      - Warnings: warnings.md
      - Large data: large-data.md
  - Analysis:
      - Curves and RMST: analysis.md
      - Comparing groups: comparing.md
      - Drop-out: dropout.md
      - Adjusting, weights and clusters: adjusting.md
      - Regression: regression.md
      - Reliability and inspections: reliability.md
      - Late entry: late-entry.md
      - Competing risks: competing-risks.md
  - Design:
      - Planning from a pilot: planning.md
      - Planning from a model: model-plans.md
      - Running enrolment: enrolment.md
      - Ranking by eye: ranking-by-eye.md
      - Simulation: simulation.md
      - Extending the paper: extending.md
  - Worked studies:
      - From pilot to report: study.md
      - Breast cancer: breast-cancer.md
      - Backblaze drives: drives.md
      - The paper's studies: paper.md
  - Methods:
      - Curves and their variance: methods.md
      - The corrections: methods/corrections.md
      - Tests and hazard ratios: methods/comparing.md
      - The design's variance: methods/variance.md
      - Regression: methods/regression.md
      - Distributions and inspections: methods/parametric.md
      - Competing risks: methods/competing-risks.md
      - Simulation and planning: methods/planning.md
  - Validation:
      - What is validated: validation.md
      - Curves and mean life: validation/curves.md
      - Tests and hazard ratios: validation/comparing.md
      - Drop-out: validation/dropout.md
      - Adjusting, weights and clusters: validation/adjusting.md
      - Regression: validation/regression.md
      - Distributions and inspections: validation/parametric.md
      - Competing risks: validation/competing-risks.md
      - Plans and allocations: validation/planning.md
  - Reference:
      - API: api.md
      - Limits: limits.md
      - Performance: performance.md
      - Architecture: architecture.md
