"""What MkDocs does for this manual beyond its own steps."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The README is the home page."""
    readme = Path(config.config_file_path).with_name("README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    return files


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Equations become MathML, which a browser shows with no script and no network."""

    def typeset(match: re.Match[str]) -> str:
        mathml = convert(html.unescape(match[2]), display="inline" if match[1] == "span" else "block")
        if unknown := re.search(r">(\\[a-zA-Z]+)<", mathml):
            raise PluginError(f"{page.file.src_uri}: {unknown[1]} cannot be typeset, in {match[2]}")
        return mathml.replace("\\_", "_")

    return EQUATION.sub(typeset, content)
