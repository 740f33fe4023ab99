site_name: evalfdr
theme: readthedocs
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            allow_inspection: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            heading_level: 3
nav:
  - index.md
  - choosing.md
  - inputs.md
  - checks.md
  - Procedures:
      - procedures/hybrid.md
      - procedures/groups.md
      - procedures/covariates.md
      - procedures/permutations.md
      - procedures/studies.md
      - procedures/after-the-list.md
      - procedures/knockoffs.md
      - procedures/adjust.md
      - procedures/classical.md
      - procedures/combining.md
  - Workflows:
      - command-line.md
      - plots.md
      - batch-jobs.md
      - distributed.md
      - simulation.md
      - migrating.md
  - Evidence:
      - guarantees.md
      - proofs.md
      - paper.md
      - performance.md
  - Reference:
      - api.md
      - architecture.md
