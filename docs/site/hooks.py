"""MkDocs hooks, so that the pages that read well in the repository make the site too."""

import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File
from pymdownx.slugs import slugify

ROOT = Path(__file__).parents[2]
# Code, equations and tags come first, to be passed over; then a symbol such as θ_r, N_s or v_r,l.
SUBSCRIPT = re.compile(
    r"(?s:<(code|math)\b.*?</\1>)|<[^>]*>|(?<![A-Za-z_])([A-Za-zα-ωϕ])_([a-z]{1,3}(?:,[a-z](?![a-z_]))?)(?![a-z_])"
)


def on_config(config):
    """Equations become MathML while the site is built, so it needs no script and works offline."""
    fence = {"name": "math", "class": "math", "format": _equation}
    config.mdx_configs.setdefault("pymdownx.superfences", {})["custom_fences"] = [fence]
    # Headings get GitHub's anchors, which the pages link to.
    config.mdx_configs.setdefault("toc", {})["slugify"] = slugify(case="lower")


def _equation(source, *_, **__):
    return f'<div class="equation">{convert(source, display="block")}</div>'


def on_files(files, config):
    """The README is the front page."""
    readme = re.sub(r'(\]\(|src=")docs/', r"\1", (ROOT / "README.md").read_text("utf-8"))
    files.append(File.generated(config, "index.md", content=readme))


def on_page_markdown(markdown, **_):
    """The site has no files outside docs/, so a link to one becomes its path."""

    def as_path(link):
        path = posixpath.normpath(f"docs/{link[2]}")
        return link[1] if path in link[1] else f"{link[1]} (`{path}`)"

    return re.sub(r"\[([^]]*)\]\((\.\./[^)]*)\)", as_path, markdown)


def on_page_content(html, **_):
    """Symbols in running text get real subscripts."""
    return SUBSCRIPT.sub(lambda found: f"{found[2]}<sub>{found[3]}</sub>" if found[2] else found[0], html)
