"""Reads the manual's pages: their examples, links and anchors."""

import re
from collections import Counter
from dataclasses import dataclass

from markdown_it import MarkdownIt
from processes import ROOT

PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
_SHELL = ("", "sh", "bash")
_COMMAND = re.compile(r"^.*<<EOF\n(?:.*\n)*?EOF$|^(?:.*\\\n)*.+", re.MULTILINE)


@dataclass(frozen=True)
class Example:
    """One shell command, or a whole block of another language."""

    line: int
    language: str
    text: str


def examples(page):
    """In order. An indented block is shell, so anything else needs a fence with its language."""
    for token in _tokens(page):
        if token.type not in ("fence", "code_block"):
            continue
        line = token.map[0] + 1
        if "[OPTIONS]" in token.content:  # A synopsis, which is generated from the code.
            continue
        if token.info not in _SHELL:
            yield Example(line, token.info, token.content)
            continue
        for command in _COMMAND.findall(token.content):
            if text := re.sub(r" *\\\n *|(^| +)# .*", " ", command).strip():
                yield Example(line, "sh", text)


def links(page):
    inline = (child for token in _tokens(page) for child in token.children or ())
    return [link for child in inline if (link := child.attrGet("href") or child.attrGet("src"))]


def anchors(page):
    """As GitHub makes them from the headings."""
    tokens, seen = _tokens(page), Counter()
    for at, token in enumerate(tokens):
        if token.type == "heading_open":
            title = "".join(child.content for child in tokens[at + 1].children)
            slug = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
            yield f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1


def _tokens(page):
    return MarkdownIt().enable("table").parse((ROOT / page).read_text("utf-8"))
