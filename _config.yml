title: lossbench
author: the lossbench developers
copyright: "2026"
only_build_toc_files: true

# `lossbench book` runs the notebooks through papermill before Jupyter Book sees them.
execute:
  execute_notebooks: "off"

bibtex_bibfiles:
  - references.bib

parse:
  myst_enable_extensions: [colon_fence, dollarmath]

html:
  home_page_in_navbar: true

sphinx:
  config:
    # Jupyter Book's own list, less Thebe, whose script fails on every page. Then our additions.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_design
      - sphinx_book_theme
      - sphinxcontrib.bibtex
      - sphinx-mathjax-offline
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - lossbench._site.autodoc
      - lossbench._site.glossary
      - lossbench._site.search
    # Of a block with prompts, Copy gives only the code. Any other block is copied whole.
    copybutton_prompt_text: '>>> |\.\.\. '
    copybutton_prompt_is_regexp: true
    # The API reference: each module's __all__, from Google-style docstrings.
    autodoc_default_options:
      members: true
      special-members: __call__
    autodoc_member_order: bysource
    autodoc_inherit_docstrings: false
    autodoc_preserve_defaults: true
    napoleon_use_ivar: true
    napoleon_use_param: false  # which would repeat a shared description for each name
    default_role: code
    add_module_names: false
    python_use_unqualified_type_names: true
    python_maximum_signature_line_length: 80
    toc_object_entries_show_parents: hide
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    myst_heading_anchors: 2
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show code
    nb_code_prompt_hide: Hide code
    nb_merge_streams: true
    html_title: lossbench
    html_context:
      default_mode: auto
    html_theme_options:
      navbar_persistent: []  # the sidebar has a search field already
      use_fullscreen_button: false
      home_page_in_toc: true
