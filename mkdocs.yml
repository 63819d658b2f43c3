site_name: cgff
site_description: Coarse-grained lipid membrane simulation on OpenMM
use_directory_urls: false  # So the built site also opens from a disk.
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            heading_level: 3
            show_source: false
            members_order: source
            separate_signature: true
            merge_init_into_class: true
            docstring_options: { warn_missing_types: false }
markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: "*.json"
nav:
  - Home: index.md
  - tutorial.md
  - How to:
      - Run a simulation: running.md
      - Run to a precision: convergence.md
      - Slow figures: slow-figures.md
      - Go large: large.md
      - Choose a study: studies.md
      - Build a start: building.md
      - Sweep over settings: sweeps.md
      - Use Python: python.md
      - Read and write files: files.md
      - Map atoms to beads: mapping.md
      - Study surfaces: surfaces.md
      - Study vesicles: vesicles.md
      - Study mixtures: mixtures.md
      - Fit a model: fitting.md
      - Fit square wells: lime-fitting.md
  - Models:
      - SDK, SPICA and your own: models.md
      - Wang-Deserno: wang-deserno.md
      - Particle-field and Martini: hpf.md
      - LIME: lime.md
  - Reference:
      - Options: options.md
      - Python: reference.md
      - Observables and errors: analysis.md
      - Shapes, undulations, flip-flop: estimators.md
  - Evidence:
      - validation.md
      - validation-table.md
      - performance.md
      - timesteps.md
  - Inside:
      - design.md
      - kernels.md
      - lime-engine.md
