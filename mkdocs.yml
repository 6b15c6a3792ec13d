# `make site` builds the manual into site/.
site_name: spacy-lowrank
strict: true
use_directory_urls: false  # The site then opens from disk, with no server.
hooks: [tools/site_hooks.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Walk-throughs:
      - switching.md
      - languages.md
      - annotation.md
  - Guides:
      - training.md
      - raw-text.md
      - entities.md
      - enhanced.md
      - roles.md
      - phrases.md
      - outside-knowledge.md
      - corpus.md
  - Reference:
      - api.md
      - commands.md
      - settings.md
      - files.md
      - decoders.md
      - benchmarks.md
  - Internals:
      - architecture.md
      - model-format.md
      - contributing.md
