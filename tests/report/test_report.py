import base64
import hashlib
import io
import math
import re
from dataclasses import replace

import docx
import matplotlib.pyplot as plt
import openpyxl
import pandas as pd
import pytest

import wcrc
from support import SEVEN_KEYS
from wcrc.runtime.caveats import Caveat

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
    titles = [title for title in re.findall("<h2>(.*)</h2>", text) if "hardly" not in title]
    assert titles == [
        *["The estimate", "Methods", "The lists", "Groups", "Other estimators", "The model"],
        *["Other models", "Sensitivity", "Linkage", "Audit", "The capture table", "Assumptions"],
        *["References", "Repeating this estimate"],
    ]
    for kind in ("Table", "Figure"):
        numbers = [int(number) for number in re.findall(rf"<strong>{kind} (\d+)\.", text)]
        assert numbers == list(range(1, max(len(numbers), 6) + 1))
    assert "linked on forename, surname, dob_day, dob_mon, dob_year and postcode by" in text
    assert "(Zult et al. 2019)" in text
    assert "A linkage error correction model" in text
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
    source = {"petersen": "Bishop, Y", "asymmetric": "de Wolf, P", "linkage-free": "Račinskij, V"}
    assert source.get(method, "Tancredi, A") in text


@pytest.fixture(scope="module")
def weakly_linked():
    lists = wcrc.simulate.registers(1500, coverage={"a": 0.8, "b": 0.6}, seed=1).lists
    return wcrc.link(lists, ["surname", "dob_mon", "dob_year"])


def reviewed(linkage, path, **options):
    """An audit by a faultless reviewer who sees only the candidates."""
    wcrc.plan_audit(linkage, 80, seed=1).write(path, columns=list(linkage.keys), **options)
    sheet = pd.read_csv(path, dtype=str, keep_default_na=False)
    places = zip(sheet["list"], sheet["row"].astype(int), strict=True)
    person = pd.Series([linkage.lists[name]["person_id"].iloc[row] for name, row in places])
    for _, question in sheet.groupby("question"):
        record, candidates = question.index[0], question.index[1:]
        same = candidates[person[candidates] == person[record]]
        sheet.loc[record, "answer"] = ", ".join(sheet["option"][same]) or "none"
    sheet.to_csv(path, index=False)
    return path


@pytest.mark.parametrize("method", ["loglinear", "asymmetric"])
@pytest.mark.parametrize(
    ("audit", "said"),
    [
        ("none", {"linkage model being wrong"}),
        ("identifier", {"difference estimator", "Särndal, C"}),
        ("once", {"difference estimator", "Särndal, C", "taken to be right", "was not shown"}),
        ("twice", {"difference estimator", "Särndal, C", "Rogan, W", "was not shown"}),
    ],
)
def test_the_methods_say_what_was_allowed_for(weakly_linked, method, audit, said, tmp_path):
    options = {"audit_id": "national_id"} if audit == "identifier" else {}
    if audit in ("once", "twice"):
        twice = {"twice": 0.2} if audit == "twice" else {}
        options["audit"] = reviewed(weakly_linked, tmp_path / "sheet.csv", **twice)
    result = wcrc.estimate(weakly_linked, method=method, **options)
    wcrc.write_report(result, tmp_path / "report.html", compare=[])
    text = readable(tmp_path / "report.html")
    text = "".join(re.findall(r"(?s)<h2>(?:Methods|References)</h2>(.*?)</section>", text))
    phrases = ["linkage model being wrong", "difference estimator", "Särndal, C", "Rogan, W"]
    phrases += ["taken to be right", "was not shown"]
    assert {phrase for phrase in phrases if phrase in text} == said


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
    assert page.locator("img").count() >= 4
    assert "25,343" in page.inner_text("main")
    assert page.pdf().startswith(b"%PDF")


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


def test_hostile_names_of_linked_lists_and_keys_stay_text(view, tmp_path):
    made = wcrc.simulate.registers(400, seed=1).lists
    keys = dict(zip(("forename", "surname", "postcode"), HOSTILE, strict=True))
    lists = {f"<b>{name}</b>": frame.rename(columns=keys) for name, frame in made.items()}
    result = wcrc.estimate(lists, [*HOSTILE, "dob_year"], audit_id="national_id", replications=100)
    wcrc.write_report(result, tmp_path / "report.html")
    page = view(tmp_path / "report.html")
    assert page.locator("script, b, img[src=x]").count() == 0
    assert all(name in page.inner_text("main") for name in [*HOSTILE, *lists])


def tables(path):
    """The page's tables as text, by caption."""
    html = path.read_text(encoding="utf-8")
    captions = re.findall(r"<caption><strong>.*?</strong> (.*)</caption>", html)
    as_text = dict.fromkeys(range(2), str)
    frames = pd.read_html(io.StringIO(html), keep_default_na=False, converters=as_text)
    return dict(zip(captions, frames, strict=True))


@pytest.fixture(scope="module")
def regions():
    """Three lists in three regions, with a few small cells."""
    sizes = {
        "North": [411, 322, 233, 187, 143, 91, 67],
        "South": [209, 173, 118, 96, 77, 3, 38],
        "Isle": [2, 1, 0, 1, 0, 1, 1],
    }
    rows = [
        [h & 1, h >> 1 & 1, h >> 2, region, size]
        for region, own in sizes.items()
        for h, size in enumerate(own, 1)
    ]
    counts = pd.DataFrame(rows, columns=["a", "b", "c", "region", "count"])
    return wcrc.select(counts, replications=100)


def test_coverage_and_the_models_differences_follow_from_the_fit(regions, tmp_path):
    wcrc.write_report(regions, tmp_path / "report.html")
    shown = tables(tmp_path / "report.html")
    on_a = 411 + 233 + 143 + 67 + 209 + 118 + 77 + 38 + 2 + 1
    assert shown["Each list&#39;s coverage"]["Coverage"][0] == f"{on_a / regions.population:.1%}"
    best = set(regions.formula[2:].split(" + "))
    models = shown["The best models, and how each differs from the first"]
    for formula, (_, row) in zip(regions.models["formula"], models.iterrows(), strict=False):
        changes = (row.get(f"Terms {verb}", "") for verb in ("added", "dropped"))
        added, dropped = (set(filter(None, terms.split(", "))) for terms in changes)
        assert (best | added) - dropped == set(formula[2:].split(" + "))
    coefficients = shown["The model&#39;s coefficients"].set_index("Term")["Coefficient"]
    assert float(coefficients["a"]) == pytest.approx(regions.params["a"], abs=5e-4)


def test_small_counts_are_in_no_table_picture_or_warning(regions, tmp_path):
    result = replace(regions, warnings=["Isle has only 6 persons."])
    wcrc.write_report(result, tmp_path / "report.html", suppress_below=10)
    shown = tables(tmp_path / "report.html")
    cells = shown["The persons seen, by the lists that they are on"].set_index(["region", "On"])
    assert set(cells.loc["Isle", "Persons"]) == {cells.loc[("South", "b, c"), "Persons"]} == {"[c]"}
    assert min(int(count) for count in cells["Persons"] if count != "[c]") >= 10
    groups = shown["The population by region"].set_index("region")
    assert set(groups.loc["Isle"].iloc[:5]) == {"[c]"}
    assert (groups["Seen on a list"] == "[c]").sum() == 2  # or the total would give Isle away
    text = readable(tmp_path / "report.html")
    assert "Isle has only [c] persons." in text
    assert not re.search(r">Isle</text>|Coefficient|[Dd]eviance", text)


def test_rounding_reaches_every_number_of_persons(regions, tmp_path):
    wcrc.write_report(regions, tmp_path / "report.html", round_to=50)
    persons = [
        int(str(value).replace(",", ""))
        for table in tables(tmp_path / "report.html").values()
        for column in {"Persons", "Population", "Seen on a list"} & set(table)
        for value in table[column]
        if value != "–"
    ]
    assert len(persons) > 40
    assert {value % 50 for value in persons} == {0}
    text = readable(tmp_path / "report.html")
    assert not any(f"{exact:,.0f}" in text for exact in (regions.population, regions.observed))


def test_word_and_excel_hold_the_pages_tables(regions, tmp_path):
    paths = [tmp_path / f"report.{kind}" for kind in ("html", "docx", "xlsx")]
    wcrc.write_report(regions, paths, suppress_below=10, round_to=5, title="=1+1\x01")
    shown = tables(paths[0])
    place = list(shown).index("The persons seen, by the lists that they are on")
    cells = list(shown.values())[place].to_numpy().tolist()
    book = openpyxl.load_workbook(paths[2])
    assert book.sheetnames == ["Contents", *(f"Table {k + 1}" for k in range(len(shown)))]
    rows = [list(row) for row in book[f"Table {place + 1}"].iter_rows(min_row=4, values_only=True)]
    assert rows == [[*row[:2], row[2] if row[2] == "[c]" else int(row[2])] for row in cells]
    assert book["Contents"]["A1"].data_type == "s"
    word = docx.Document(paths[1])
    grids = [[[cell.text for cell in row.cells] for row in table.rows[1:]] for table in word.tables]
    assert cells in grids
    assert len(word.inline_shapes) == paths[0].read_text(encoding="utf-8").count("<figure>")


def test_only_warnings_that_matter_head_the_report(regions, tmp_path):
    warnings = [Caveat("Four repeats.", 4 / 35_000), "No audit.", Caveat("Unstable.", math.inf)]
    wcrc.write_report(replace(regions, warnings=warnings), tmp_path / "report.html", compare=[])
    head, body = readable(tmp_path / "report.html").split("</header>")
    assert re.findall(r'(?s)class="(\w+)"><strong>.*?<li>(.*?)</li>', head) == [
        ("serious", "Unstable."),
        ("uncertain", "No audit."),
    ]
    assert "Four repeats." in body
    assert "Other estimators" not in body


def test_the_users_own_estimates_stand_beside_the_result(regions, tmp_path):
    other = wcrc.dual.chapman(400, 300, 120)
    wcrc.write_report(regions, tmp_path / "report.html", compare={"Last year": other})
    shown = tables(tmp_path / "report.html")["The estimate beside those of other estimators"]
    assert shown.iloc[1, :2].tolist() == ["Last year", f"{401 * 301 / 121 - 1:.1f}"]
    assert "Chapman, D.G." in readable(tmp_path / "report.html")


def test_another_estimate_comes_with_its_warnings_that_matter(regions, tmp_path):
    warnings = ["The prior bounds it. Merge lists.", Caveat("Four repeats.", 4 / 35_000)]
    other = replace(wcrc.dual.chapman(400, 300, 120), warnings=warnings)
    wcrc.write_report(regions, tmp_path / "report.html", compare={"Last year": other})
    text = readable(tmp_path / "report.html")
    assert "Last year: The prior bounds it.</li>" in text
    assert "Four repeats." not in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"round_to": 0.5}, "round_to must be a whole number"),
        ({"suppress_below": 1}, "at least 2"),
        ({"compare": ["chao"]}, "list of estimates"),
        ({"path": ["report.html", "counts.csv"]}, "must end in .html"),
    ],
)
def test_bad_arguments_write_nothing(regions, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(wcrc.WcrcError, match=message):
        wcrc.write_report(regions, **{"path": "report.html"} | arguments)
    assert list(tmp_path.iterdir()) == []
