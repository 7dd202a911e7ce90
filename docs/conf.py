"""Sphinx settings."""

from importlib import metadata

project = "iminuit-derate"
release = metadata.version(project)
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "jupyter_execute"]
html_theme = "furo"
html_show_copyright = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_output_stderr = "remove-warn"  # an example that warns fails the build
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
