# From the checkout: mkdocs build --strict -f docs/mkdocs/mkdocs.yml, or `mkdocs serve` with the same file.
site_name: vizdamage
docs_dir: ..
site_dir: ../../site
exclude_docs: /mkdocs/
use_directory_urls: false  # So that the site also opens from disk.

theme:
  name: readthedocs
  highlightjs: false  # It would be loaded from the internet.
  navigation_depth: 2
extra_css: [style.css]

# The navigation comes from index.md, and the API reference from the package.
hooks: [hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: "#"

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options: {returns_named_value: false}
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
