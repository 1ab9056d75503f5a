"""Builds the manual, the gallery and the API reference into a site."""

import sys
from pathlib import Path

import sphinx_autosummary_accessors
from sphinx_gallery.sorting import ExplicitOrder

import robust_accessor

sys.path.append(str(Path(__file__).parent / "_extensions"))

project = "robust-accessor"
release = robust_accessor.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_autosummary_accessors",
    "sphinx_gallery.gen_gallery",
    "cross_links",
]
templates_path = ["_templates", sphinx_autosummary_accessors.templates_path]
exclude_patterns = ["_templates"]

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["custom.css"]
myst_heading_anchors = 3
# Readers copy options such as "mask" into their code, so the quotes must stay straight.
smartquotes = False

# The docstrings describe each type in words. The annotations name private aliases.
autodoc_typehints = "none"
numpydoc_show_class_members = False
# A page of the reference is titled "DataFrame.robust.fence", so its signature needs no module.
add_module_names = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    # Run every script, except the modules that the scripts import.
    "filename_pattern": r"\.py$",
    "ignore_pattern": r"(example_data|sunspots)\.py$",
    # From easy to advanced.
    "within_subsection_order": ExplicitOrder(
        [
            "messy_csv.py",
            "despike.py",
            "tooth_growth.py",
            "bootstrap.py",
            "image_stack.py",
            "sklearn_pipeline.py",
            "climate_cube.py",
            "weighted_survey.py",
            "diagnostics.py",
            "ensemble.py",
            "cluster.py",
            "remake_tables.py",
        ]
    ),
    # Show what a script prints and draws, but not the value of the last line of each cell.
    "capture_repr": (),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "min_reported_time": 3600,
    "write_computation_times": False,
}
