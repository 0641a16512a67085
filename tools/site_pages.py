"""MkDocs' hook for the pages that docs/ lacks: the README, the reference, and linked sources."""

import os
import re
import runpy
from pathlib import Path

from mkdocs.structure.files import File
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).resolve().parent.parent
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)\)")

public_docs = runpy.run_path(str(ROOT / "tools/public_docs.py"))
MODULES, TWINS = public_docs["public_names"](public_docs["load"]())


def on_config(config):
    config.nav.append({"Reference": [{name: f"reference/{name}.md"} for name in sorted(MODULES)]})


def on_files(files, config):
    readme = (ROOT / "README.md").read_text("utf-8")
    readme = re.sub(r"\]\((?!https?:|#)", "](../", readme).replace("](../docs/", "](")
    pages = {"index.md": readme, "pygments.css": HtmlFormatter().get_style_defs(".highlight")}
    for text in [readme, *(file.content_string for file in files.documentation_pages())]:
        pages |= {source_name(path): source_page(path) for path in OUTSIDE.findall(text)}
    pages |= {f"reference/{module}.md": reference_page(module) for module in MODULES}
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri.startswith(("files/", "reference/")):
        return markdown
    return OUTSIDE.sub(lambda link: f"]({source_name(link[1])})", markdown)


def source_name(path):
    return f"files/{path.strip('/').replace('/', '-')}.md"


def source_page(path):
    """A file, or those of a folder, so that the site needs no repository beside it."""
    source = ROOT / path
    if source.suffix == ".md":
        return re.sub(r"\]\(docs/", "](../", source.read_text("utf-8"))
    found = sorted(f for f in source.rglob("*") if f.suffix in (".py", ".toml")) or [source]
    blocks = [
        f'````{file.suffix[1:]} title="{os.path.relpath(file, ROOT)}"\n'
        f"{file.read_text('utf-8')}````"
        for file in found
    ]
    return "\n\n".join([f"# {path}", *blocks])


def reference_page(module):
    parts = [f"# {module}", entry(module, [], show_root_heading=False, show_root_toc_entry=False)]
    if twins := {name: first for name, first in TWINS.items() if name.rpartition(".")[0] == module}:
        links = [f"[`{name.rpartition('.')[2]}`][{first}]" for name, first in twins.items()]
        blocking = module == public_docs["BLOCKING"]
        lead = "It has the [blocking form](../scripts.md) of" if blocking else "It also exports"
        parts.append(f"{lead} {', '.join(links)}.")
    for name in sorted(MODULES[module], key=str.lower):
        parts.append(entry(f"{module}.{name}", MODULES[module][name]))
    return "\n\n".join(parts)


def entry(path, members, **options):
    options |= {"members": members or False, "inherited_members": members or False}
    return f"::: {path}\n    options: {options}"
