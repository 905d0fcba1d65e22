title: Keeping the Lights On
author: the authors of Keeping the Lights On
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, .venv, gridlib, tests]

execute:
  execute_notebooks: cache
  timeout: 1200
  stderr_output: remove  # gridlib.site reports the warnings.

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

launch_buttons:
  colab_url: ""
  binderhub_url: ""

html:
  extra_footer: The text is under CC BY 4.0, and the code under the MIT License.

sphinx:
  extra_extensions: [sphinx.ext.autodoc, sphinx.ext.napoleon, sphinx_exercise, sphinx-mathjax-offline]
  local_extensions:
    downloads: book/_extensions
    offline: book/_extensions
    reference: book/_extensions
  config:
    autodoc_default_options: {members: true}
    autodoc_member_order: bysource
    autodoc_preserve_defaults: true
    autodoc_typehints: signature
    bibtex_reference_style: author_year
    default_role: code
    html_css_files: [book.css]
    html_static_path: [book/_static]
    myst_heading_anchors: 3
    napoleon_use_ivar: true
    nb_execution_raise_on_error: true
    nb_merge_streams: true
    python_use_unqualified_type_names: true
