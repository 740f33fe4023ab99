site_name: evalfdr
site_description: False discovery rate control for Python
# Links name a file and not a folder, so that the built site also works when opened from a disk.
use_directory_urls: false
theme:
  name: material
  font: false
  palette:
    primary: blue grey
    accent: deep orange
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
    - toc.integrate
extra_css:
  - style.css
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.snippets:
      check_paths: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            allow_inspection: false
            docstring_section_style: list
            show_overloads: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            heading_level: 3
nav:
  - Start here:
      - index.md
      - first-study.md
      - concepts.md
      - choosing.md
  - Methods:
      - procedures/adjust.md
      - procedures/hybrid.md
      - procedures/covariates.md
      - procedures/groups.md
      - procedures/permutations.md
      - procedures/studies.md
      - procedures/after-the-list.md
      - procedures/knockoffs.md
      - procedures/classical.md
      - procedures/combining.md
  - How to:
      - recipes.md
      - command-line.md
      - checks.md
      - plots.md
      - batch-jobs.md
      - distributed.md
      - simulation.md
      - migrating.md
      - upgrading.md
  - Reference:
      - inputs.md
      - files.md
      - guarantees.md
      - power.md
      - performance.md
      - Algorithms:
          - algorithms/p-values.md
          - algorithms/covariates.md
          - algorithms/permutations.md
          - algorithms/knockoffs.md
          - algorithms/checks.md
          - algorithms/dask.md
      - proofs.md
      - paper.md
      - api.md
  - Development:
      - Contributing: contributing.md
      - architecture.md
