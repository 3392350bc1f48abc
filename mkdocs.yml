site_name: wemva
site_description: Depth velocity models and depth images from seismic shot gathers
use_directory_urls: false  # So that site/index.html also works without a server.
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false  # The site fetches nothing.
  features: [content.code.copy, navigation.footer, navigation.sections]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: null
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            extensions: [docs/docstrings.py]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - Using wemva: usage.md
      - Marine lines: marine.md
      - Land lines: land.md
      - Salt: salt.md
      - Anisotropy and wells: anisotropy.md
      - Attenuation: attenuation.md
      - 3-D surveys: volumes.md
      - The report and plots: report.md
      - Depth uncertainty: uncertainty.md
      - When a run goes wrong: troubleshooting.md
  - Methods:
      - What they share: methods.md
      - methods/first-breaks.md
      - methods/differential-semblance.md
      - methods/coherency.md
      - methods/semblance-tomography.md
      - methods/stolt-tomography.md
      - methods/time-lag.md
      - methods/wave-focusing.md
      - methods/wave-moveout.md
      - methods/residual-statics.md
      - methods/waveform.md
      - methods/salt.md
      - methods/eta-tomography.md
      - methods/well-tie.md
  - Reference:
      - Runs: runs.md
      - Files: files.md
      - Trace files: trace-files.md
      - Geometry: geometry.md
      - Velocity files: velocity-files.md
      - Section formats: section-files.md
      - Well files: well-files.md
      - Python API: api.md
      - Accuracy: accuracy.md
      - Speed: speed.md
      - Hardware: hardware.md
      - Architecture: architecture.md
