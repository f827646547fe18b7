"""The site that `make docs` builds. Its source is the repository, so links are those of GitHub."""

import re
import shutil
import sys
from importlib.metadata import version as installed
from pathlib import Path

import typer
from sphinx.util.inspect import signature as signature_of
from sphinx.util.inspect import stringify_signature

from harzoo_cli.main import app as command_line

sys.path.insert(0, str(Path(__file__).parents[1]))

project = "harzoo"
release = installed("harzoo")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "docs/**",
    "harzoo/**/README.md",
]
exclude_patterns = [".*", "build", "node_modules", "runs", "docs/site/contents.md"]

myst_enable_extensions = ["html_image"]
myst_heading_anchors = 3
default_role = "code"  # Docstrings quote code as Markdown does.
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
add_module_names = False
napoleon_use_ivar = True
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"
strip_signature_backslash = True

html_theme = "furo"
html_title = f"harzoo {release}"
html_static_path = ["site/style.css"]
html_css_files = ["style.css"]
html_copy_source = html_show_copyright = False
# A summary is fetched from its page, which a browser forbids when the site is opened as a file.
html_show_search_summary = False


def _format_parameter(parameter):
    name = ", ".join([*parameter.opts, *parameter.secondary_opts])
    if parameter.param_type_name == "argument":
        name = parameter.metavar or name.upper()
    elif parameter.metavar:
        name += f" {parameter.metavar}"
    text = re.sub(r"[*<]", r"\\\g<0>", parameter.help or "")
    text = re.sub(r"--[a-z][a-z-]*", r"`\g<0>`", text)
    if parameter.show_default and parameter.default and parameter.default is not True:
        text += f" Default: `{parameter.default}`."
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in (f"`{name}`", text)) + " |"


def _format_commands():
    """A section for each command, with a table for each panel of its `--help` that is new."""
    first_in = {}
    for name, command in typer.main.get_command(command_line).commands.items():
        yield f"\n## {name}\n\n{command.help}"
        panels = {}
        for parameter in command.params:
            if not parameter.hidden:
                panels.setdefault(parameter.rich_help_panel or "Options", []).append(parameter)
        for title, parameters in panels.items():
            rows = "\n".join(map(_format_parameter, parameters))
            first = first_in.setdefault(rows, name)
            same = f"\n**{title}:** as in [`{first}`](#{first})."
            yield f"\n| {title} | |\n|---|---|\n{rows}" if first == name else same


def _link_to_reference(text):
    """Turns the names of constructors and layers into links to their reference."""
    from harzoo import applications, layers

    for package in (applications, layers):
        names = "|".join(package.__all__)
        text = re.sub(rf"(?<![\[`])`({names})`", rf"{{py:obj}}`~{package.__name__}.\1`", text)
    return text


def _add_generated_text(app, page, source):
    if page == root_doc:
        source[0] += "\n" + (Path(app.confdir) / "site" / "contents.md").read_text("utf-8")
    elif page == "docs/commands":
        source[0] += "\n".join(_format_commands())
    elif page == "docs/datasets":
        from scripts.dataset_tables import format_catalogue

        source[0] += format_catalogue()
    elif page == "docs/models":
        source[0] = _link_to_reference(source[0])


def _write_index(app, error):
    if not error:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def _skip_member(app, what, name, member, skip, options):
    """Leaves out the methods that scikit-learn adds to an estimator."""
    return skip or name.endswith("_request")


def _layer_signature(app, what, name, member, options, signature, returns):
    """Keras's `__new__` hides a layer's arguments."""
    if what == "class" and signature == "(*args, **kwargs)" and "__init__" in vars(member):
        return stringify_signature(signature_of(member.__init__, True), False, False), None


def setup(app):
    app.connect("source-read", _add_generated_text)
    app.connect("autodoc-skip-member", _skip_member)
    app.connect("autodoc-process-signature", _layer_signature)
    app.connect("build-finished", _write_index)
