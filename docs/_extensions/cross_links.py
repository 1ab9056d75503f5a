"""A Sphinx extension that links the manual and the API reference to each other.

The manual is plain Markdown, which must also read well in the repository, so it has no Sphinx
roles. Instead, this extension adds the links when the site is built:

- A public name in code font, such as ``fence`` or ``Rolling.fence``, links to its API page.
- So does a name under "See Also" in a docstring.
- Each API page links to the page of the user guide that explains it.
- A link to a script in ``examples`` leads to its page in the gallery.
"""

import re
from typing import Any

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.nodes import make_refnode

from robust_accessor._api.docstrings import without_obj

ACCESSOR = "pandas.DataFrame.robust."

#: For each page of the user guide, the public names that it explains.
GUIDE_PAGES = {
    "outliers": "fence outliers outlier_table describe mad_z trim plot esd_test distance cov",
    "choosing": "fence outliers sensitivity location scale cutoffs calibrate UnscreenedWarning",
    "groups": "fence describe mad_z trim quantile location scale status_names",
    "error-bars": "error_bars ensemble Ensemble summary_table",
    "dask": "set_options quantile",
    "time-series": "rolling Rolling trend",
    "scikit-learn": "FenceTransformer",
    "rank-tests": (
        "sign_test signed_rank_test rank_sum_test ansari_bradley_test hodges_lehmann corr"
    ),
    "regression": "regress influence plot_influence",
    "files": "summary_table",
}


def _link_to_guide(app: Sphinx, what: str, name: str, *details: Any) -> None:
    """Edit the lines of a docstring for its page of the reference."""
    lines: list[str] = details[-1]
    short_name = name.removeprefix(ACCESSOR).removeprefix("robust_accessor.")
    top_name = short_name.removeprefix("sklearn.").split(".")[0]
    if name.startswith(ACCESSOR):
        lines[:] = without_obj("\n".join(lines) + "\n").splitlines()

    pages = [page for page, names in GUIDE_PAGES.items() if top_name in names.split()]
    if pages and "" in lines:
        links = ", ".join(f":doc:`/guide/{page}`" for page in pages)
        end_of_summary = lines.index("")
        lines[end_of_summary:end_of_summary] = ["", f"User guide: {links}."]


def _api_link(
    app: Sphinx, docname: str, name: str, content: nodes.Element
) -> nodes.reference | None:
    """Return a link to the API page of a public name, or None if there is no such page."""
    short_name = name.removesuffix("()").removeprefix("robust_accessor.").removeprefix(".robust.")
    objects = app.env.domaindata["py"]["objects"]
    for prefix in (ACCESSOR, "robust_accessor.", "robust_accessor.sklearn."):
        entry = objects.get(prefix + short_name)
        if entry is not None and entry.docname != docname:
            return make_refnode(app.builder, docname, entry.docname, "", content)
    return None


def _resolve_see_also(
    app: Sphinx, env: BuildEnvironment, node: pending_xref, content: nodes.Element
) -> nodes.reference | None:
    if node["refdomain"] != "py":
        return None
    return _api_link(app, node["refdoc"], node["reftarget"], content)


def _link_code_in_manual(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    # In a docstring, a word in code font is often an argument or a field.
    if docname.startswith("reference/generated/"):
        return
    for literal in list(doctree.findall(nodes.literal)):
        if isinstance(literal.parent, nodes.reference | nodes.title):
            continue
        link = _api_link(app, docname, literal.astext(), literal.deepcopy())
        if link is not None:
            literal.replace_self(link)


def _link_to_site_pages(app: Sphinx, *details: Any) -> None:
    """Point the Markdown links to scripts in ``examples`` at their pages in the gallery."""
    source: list[str] = details[-1]  # Its one item is the text of the page.
    source[0] = re.sub(r"\]\([./]*examples/(\w+)\.py\)", r"](/gallery/\1.rst)", source[0])
    source[0] = re.sub(r"\]\([./]*examples/?\)", "](/gallery/index.rst)", source[0])


def setup(app: Sphinx) -> dict[str, bool]:
    # The low priority number runs this before numpydoc, which changes the layout of the lines.
    app.connect("autodoc-process-docstring", _link_to_guide, priority=100)
    app.connect("source-read", _link_to_site_pages)
    app.connect("include-read", _link_to_site_pages)
    app.connect("missing-reference", _resolve_see_also)
    app.connect("doctree-resolved", _link_code_in_manual)
    return {"parallel_read_safe": True}
