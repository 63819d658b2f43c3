site_name: cgff
site_description: Coarse-grained lipid membrane simulation on OpenMM
use_directory_urls: false  # So the built site also opens from a disk.
theme:
  font: false
  features: [navigation.tabs, navigation.sections]
extra_css: [style.css]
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
            docstring_style: google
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
  - tutorial-protein.md
  - How to:
      - how-to/choose.md
      - Set up a system:
          - how-to/build.md
          - how-to/martini3.md
          - how-to/protein.md
          - how-to/your-files.md
          - how-to/map.md
          - how-to/add-molecule.md
          - how-to/fit.md
          - how-to/fit-wells.md
      - Run:
          - how-to/conditions.md
          - how-to/forces.md
          - how-to/precision.md
          - how-to/restart.md
          - how-to/platforms.md
          - how-to/sweep.md
          - how-to/cluster.md
          - how-to/export.md
      - Measure:
          - how-to/analyze.md
          - how-to/around-protein.md
          - how-to/tension.md
          - how-to/bending.md
          - how-to/curvature.md
          - how-to/flip-flop.md
          - how-to/free-energy.md
          - how-to/permeability.md
          - how-to/umbrella.md
          - how-to/self-assembly.md
          - how-to/cooling.md
          - how-to/domains.md
          - how-to/cholesterol.md
          - how-to/vesicles.md
          - how-to/monolayer.md
          - how-to/interface.md
          - how-to/crystal.md
          - how-to/paper.md
      - Program:
          - how-to/python.md
  - Methods:
      - methods/dynamics.md
      - methods/errors.md
      - methods/structure.md
      - methods/proteins.md
      - methods/mechanics.md
      - methods/kinetics.md
      - methods/building.md
      - methods/fitting.md
      - Models:
          - methods/sdk.md
          - methods/martini3.md
          - methods/martini.md
          - methods/hpf.md
          - methods/wang-deserno.md
          - methods/lime.md
  - Validation:
      - validation/index.md
      - validation/table.md
      - validation/long-runs.md
      - validation/forces.md
      - validation/estimators.md
      - validation/embedding.md
      - validation/curvature.md
      - validation/added-forces.md
      - validation/timesteps.md
      - validation/performance.md
  - Reference:
      - reference/options.md
      - reference/python.md
      - reference/observables.md
      - reference/run-folder.md
      - reference/formats.md
      - reference/gromacs.md
      - reference/lammps.md
      - reference/ensemble.md
      - reference/tables.md
      - reference/sweep-file.md
  - Development:
      - development/design.md
      - development/kernels.md
      - development/gpu-kernels.md
      - development/event-engine.md
