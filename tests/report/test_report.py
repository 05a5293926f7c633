import base64
import hashlib
import re

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import wcrc
from support import SEVEN_KEYS

KEYS = ["forename", "surname", "dob_day", "dob_mon", "dob_year", "postcode"]
HOSTILE = ["<script>alert(1)</script>", '"><img src=x onerror=alert(1)>', r"$\frac{$ {{7*7}} 王"]


def readable(path):
    """The report's own text together with that of its pictures."""
    html = path.read_text(encoding="utf-8")
    pictures = re.compile(r"data:image/svg\+xml;base64,([^\"]+)")
    return pictures.sub(lambda found: base64.b64decode(found[1]).decode(), html)


@pytest.fixture
def view(browser):
    """Open a report offline; afterwards, check that it asked for nothing and ran nothing."""
    context, mishaps = browser.new_context(offline=True), []

    def view(path):
        page = context.new_page()
        for event in ("dialog", "console", "pageerror"):
            page.on(event, mishaps.append)
        page.on("request", lambda asked: asked.url == path.as_uri() or mishaps.append(asked.url))
        page.goto(path.as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        return page

    yield view
    context.close()
    assert mishaps == []


def test_a_full_report_has_every_part_and_nobodys_values(tmp_path):
    made = wcrc.simulate.registers(1500, sex_effect=0.5, with_id=0.4, seed=1)
    files = made.write(tmp_path)
    result = wcrc.estimate(files, KEYS, covariates=["sex"], audit_id="national_id", seed=7)
    plt.close("all")
    wcrc.write_report(result, tmp_path / "report.html")
    text = readable(tmp_path / "report.html")
    assert re.findall("<h2>(.*)</h2>", text) == [
        *["The estimate", "How the lists overlap", "Linkage", "Audit", "The table"],
        *["Other models", "Groups", "Fit", "Sensitivity", "Assumptions", "Repeating this estimate"],
    ]
    for number in (result.population, result.uncorrected, *result.conf_int()):
        assert f"{number:,.0f}" in text
    assert "<dt>seed</dt><dd>7</dd>" in text
    assert all(hashlib.sha256(file.read_bytes()).hexdigest() in text for file in files.values())
    words = set(re.findall(r"\w+", re.sub(r'style="[^"]*"', "", text)))  # a font is called Vera
    for column in ("forename", "surname", "national_id"):
        assert words & set(made.persons[column].dropna()) == set()
    assert plt.get_fignums() == []


@pytest.mark.parametrize("method", ["petersen", "asymmetric", "linkage-free", "hybrid", "jaro"])
def test_two_list_methods_have_reports(method, tmp_path):
    lists = wcrc.simulate.registers(600, coverage={"a": 0.8, "b": 0.6}, seed=1).lists
    result = wcrc.estimate(lists, KEYS, method=method)
    wcrc.write_report(result, tmp_path / "report.html", level=0.9)
    text = readable(tmp_path / "report.html")
    lower = re.search(r"90% interval ([\d.]+)", text)[1]
    assert float(lower) == pytest.approx(result.conf_int(0.9)[0], abs=0.05)
    assert "Two lists can&#39;t test this" in text
    assert ("The links are right" in text) == (method in ("petersen", "hybrid"))
    assert ("The sampler" in text) == (method == "jaro")


def test_averaged_and_stratified_estimates_have_reports(shared, tmp_path):
    table = wcrc.read_table(shared / "data" / "tables" / "spina_bifida.csv")
    wcrc.write_report(wcrc.select(table, replications=100).average(), tmp_path / "a.html")
    wcrc.write_report(wcrc.select(table, by="eth", replications=100), tmp_path / "b.html")
    assert "The best models" in readable(tmp_path / "a.html")
    assert "own model" in readable(tmp_path / "b.html")


def test_essnet_report_renders_offline(essnet, view, tmp_path):
    linkage = wcrc.link(essnet, SEVEN_KEYS)
    audit = wcrc.plan_audit(linkage, seed=1).resolve("PERSON_ID")
    result = wcrc.fit("~ .", wcrc.tabulate(linkage, ["SEX"], audit))
    wcrc.write_report(result, tmp_path / "report.html", linkage=linkage, audit=audit)
    page = view(tmp_path / "report.html")
    assert page.inner_text(".headline") == f"{result.population:,.0f}"
    assert page.locator("img").count() == 4
    assert "census 25,343" in page.inner_text("main")


def test_hostile_names_and_levels_stay_text(view, tmp_path):
    counts = pd.DataFrame(
        [[h & 1, h >> 1 & 1, h >> 2, level, 20 + 7 * h] for h in range(1, 8) for level in HOSTILE],
        columns=[*HOSTILE, "<b>group</b>", "count"],
    )
    result = wcrc.select(counts, replications=100)
    wcrc.write_report(result, tmp_path / "report.html", title="</title><script>alert(1)</script>")
    page = view(tmp_path / "report.html")
    assert page.locator("script, b, img[src=x]").count() == 0
    assert all(name in page.inner_text("main") for name in HOSTILE)
