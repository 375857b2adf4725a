"""Sphinx's settings for `make html`, which renders the stored outputs and runs no notebook."""

import inspect
import re

from docutils import nodes

import fsclib

project = html_title = "fsclib"
author = "the fsclib contributors"
extensions = ["myst_nb", "sphinx-mathjax-offline"]
include_patterns = ["index.md", "docs/*.md", "notebooks/*.ipynb"]

nb_execution_mode = "off"
nb_code_prompt_show, nb_code_prompt_hide = "Show the {type}", "Hide the {type}"
myst_enable_extensions = ["dollarmath", "html_image"]

html_theme = "sphinx_book_theme"
html_theme_options = {"home_page_in_toc": True, "navbar_persistent": []}
html_static_path, html_css_files = ["static"], ["book.css"]
html_context = {"default_mode": "light"}  # the figures are drawn on white
html_show_copyright = False


def help_text(name, public):
    """Return a docstring as Markdown, under the call's signature."""
    text = re.sub(r"^>>> (.+\n?)+", "```pycon\n\\g<0>\n```\n", inspect.getdoc(public), flags=re.M)
    if isinstance(public, type) and issubclass(public, Exception):
        return f"### {name}\n\n{text}"
    arguments = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(public).parameters.values()
        if each.name != "self"
    ]
    call = re.sub("<function .*>", "...", str(inspect.Signature(arguments)))
    return f"### {name}\n\n```python\n{name}{call}\n```\n\n{text}"


def append_help(app, page, source):
    """The API page ends with each public name's own help, so that no page repeats it by hand."""
    if page == "docs/api":
        names = {name: getattr(fsclib, name) for name in fsclib.__all__ if name != "channels"}
        for kind in [public for public in names.values() if isinstance(public, type)]:
            for name in vars(kind):
                if name[0] != "_" and inspect.isroutine(method := getattr(kind, name)):
                    names[f"{kind.__name__}.{name}"] = method
        for name in fsclib.channels.__all__:
            names[f"channels.{name}"] = getattr(fsclib.channels, name)
        texts = [help_text(name, names[name]) for name in sorted(names, key=str.lower)]
        source[0] += "\n## Reference\n\n" + "\n\n".join(texts)


def keep_tags(app, doctree):
    """Sphinx puts an equation with a line break inside "split", where its number is an error."""
    for equation in doctree.findall(nodes.math_block):
        equation[:] = [nodes.Text(re.sub(r"\\\\(\[\w+\])?", r"\\cr ", equation.astext()))]


def setup(app):
    app.connect("doctree-read", keep_tags)
    app.connect("source-read", append_help)
