import re
import shlex

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md"), *(ROOT / "vignettes").glob("*.md")]


def blocks(language):
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_readme_works_as_written(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = "".join(blocks("sh")).replace("\\\n", "").splitlines()
    statuses = []
    for program, *words in (shlex.split(line, comments=True) for line in lines):
        if program == "cd":
            monkeypatch.chdir(words[0])
        elif program == "wcrc":
            statuses.append(command(*words).status)
    assert set(statuses) == {0}
    names = {}
    exec("".join(blocks("python")), names)
    assert names["result"].population == pytest.approx(20_000, rel=0.02)
    assert names["fit"].population == pytest.approx(20_000, rel=0.02)


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []
