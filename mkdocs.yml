site_name: xmodio
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false # it would come from another host
  navigation_depth: 2

extra_css: [site.css, pygments.css]

hooks: [tools/site_pages.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [tools/public_docs.py:Complete]
            filters: []
            inherited_members: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight
  - pymdownx.superfences

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

not_in_nav: /files/

nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Installing: installing.md
  - Without code:
      - Plant files: plant-files.md
      - Commands: command-line.md
      - The panel: panel.md
      - Recording: recording.md
      - Serving: serving.md
      - HTTP API: http-api.md
      - MQTT: mqtt.md
  - In Python:
      - Connections: connections.md
      - Polling: polling.md
      - Control: control.md
      - Stopping safely: stopping.md
      - Scripts: scripts.md
      - Testing: testing.md
      - Other libraries' drivers: compat.md
      - Your own drivers: drivers.md
  - Devices:
      - MCB-537: mcb537.md
      - I2C-Modem: i2c-modem.md
      - More I2C cards: i2c-cards.md
      - From TwinCAT: from-twincat.md
      - Multi-LAB/2: multilab2.md
      - Its gateway on DOS: multilab2-dos.md
      - The gateway's protocol: multilab2-gateway.md
      - C-Control Station: c-control.md
      - CCBASIC: ccbasic.md
  - Trouble and limits:
      - Doctor: doctor.md
      - Windows: windows.md
      - Reliability: reliability.md
      - Performance: performance.md
  - Changing xmodio: architecture.md
