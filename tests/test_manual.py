"""Runs every snippet of the README and the manual, a page at a time, in an empty folder.

python   runs in one namespace with the page's other python blocks
console  each `$ ` command runs, and must print the lines shown, in order; `...` is any text
sh       is only parsed
any block with title="name.ext" is written to that file, and not run
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

from tlcemu.sim import tools

ROOT = Path(__file__).resolve().parent.parent
PAGES = [
    ROOT / "README.md",
    *sorted((ROOT / "docs").rglob("*.md")),
    *sorted(ROOT.glob("evidence/*.md")),
]
MARK = "--end-of-command--"

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text())


def run_page(page):
    namespace = {"__name__": "manual"}
    for block in (token for token in tokens(page) if token.type == "fence"):
        language, where = block.info.partition(" ")[0], f"{page.name}:{block.map[0] + 1}"
        if title := re.search(r'title="([^"]+)"', block.info):
            Path(title[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(title[1]).write_text(block.content)
        elif language == "python":
            exec(compile("\n" * (block.map[0] + 1) + block.content, page, "exec"), namespace)
        elif language == "console":
            run_console(block.content, where)
        elif language == "sh":
            parsed = subprocess.run(["bash", "-n"], input=block.content, text=True)
            assert parsed.returncode == 0, where


def run_console(text, where):
    """The commands of a block share a shell. One that shows no output must succeed."""
    before, *pieces = re.split(r"^\$ ((?:.*\\\n)*.*)\n", text, flags=re.M)
    assert not before.strip(), f"{where}: a console block starts with `$ `"
    commands, shown = pieces[0::2], pieces[1::2]
    # The mark leaves $? as it was, for a command that shows it.
    ending = f'\nstatus=$?; printf "\\n{MARK}%d\\n" $status; (exit $status)\n'
    done = subprocess.run(
        ["bash", "-c", "".join(command + ending for command in commands)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )
    printed = re.split(rf"{MARK}(\d+)\n", done.stdout)
    for command, lines, output, status in zip(
        commands, shown, printed[0:-1:2], printed[1::2], strict=True
    ):
        context = f"{where}: `{command}` printed:\n{output}"
        assert lines.strip() or status == "0", f"exit status {status} at {context}"
        rest = (" ".join(line.split()) for line in output.splitlines())
        for line in filter(str.strip, lines.splitlines()):
            any_version = re.sub(r"(?<=Icarus Verilog )\d+\.\d+", "...", line)
            parts = (re.escape(" ".join(part.split())) for part in any_version.split("..."))
            if line.strip() != "...":
                found = any(map(re.compile(".*".join(parts)).fullmatch, rest))
                assert found, f"no line {line.strip()!r} at {context}"


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for name, value in tools.environment().items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return tmp_path


@each_page
def test_the_snippets_of_a_page_do_what_it_says(page, empty_folder):
    run_page(page)


@pytest.mark.parametrize(
    "snippet",
    [
        "```python\nassert 1 == 2\n```",
        "```console\n$ echo one\ntwo\n```",
        "```console\n$ echo one; echo two\ntwo\none\n```",
        "```console\n$ echo one two\none ... three\n```",
        "```console\n$ false\n```",
        "```sh\nif then\n```",
    ],
)
def test_a_wrong_snippet_fails(tmp_path, snippet):
    (tmp_path / "page.md").write_text(snippet + "\n")
    with pytest.raises(AssertionError):
        run_page(tmp_path / "page.md")


def anchors(page):
    """The names that GitHub gives a page's headings."""
    parsed = tokens(page)
    headings = (parsed[n + 1] for n, token in enumerate(parsed) if token.type == "heading_open")
    texts = ("".join(child.content for child in heading.children) for heading in headings)
    return {re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in texts}


@each_page
def test_the_links_of_a_page_lead_somewhere(page):
    inline = [child for token in tokens(page) for child in token.children or ()]
    broken = []
    for link in filter(None, (child.attrGet("href") or child.attrGet("src") for child in inline)):
        scheme, _, path, _, fragment = urlsplit(link)
        target = page.parent / unquote(path) if path else page
        if not scheme and not target.exists():
            broken.append(link)
        elif not scheme and fragment and target.suffix == ".md":
            broken += [link] * (unquote(fragment) not in anchors(target))
    assert broken == []


def test_the_index_links_every_page():
    index = ROOT / "docs/README.md"
    links = re.findall(r"\]\(([^)#]+)", index.read_text("utf-8"))
    linked = {(index.parent / link).resolve() for link in links}
    assert set(PAGES) - linked == {ROOT / "README.md", index}
