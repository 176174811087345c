site_name: peanopt
site_description: Global minimization of expensive black-box functions
strict: true
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false # It would load from another site.

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }

nav:
  - index.md
  - Guides:
      - variables.md
      - noise.md
      - constraints.md
      - parallel.md
      - journal.md
      - ask-tell.md
      - objectives.md
      - command-line.md
      - simulators.md
      - reading-outputs.md
      - laboratory.md
      - least-squares.md
      - kinetics.md
      - explain.md
      - report.md
      - cluster.md
      - vectorized.md
      - devices.md
      - from-scipy.md
  - Methods:
      - methods.md
      - index-method.md
      - nested.md
  - Reference:
      - benchmarks.md
      - measurements.md
      - papers.md
      - limits.md
      - problems.md
      - api.md
      - architecture.md
