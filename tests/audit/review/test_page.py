import pandas as pd
import pytest

import wcrc
from audit.clerk import SHOWN, assert_same, fill, linked_on, people, with_repeats, written


@pytest.fixture
def open_review(browser, tmp_path):
    """Open a plan's page offline; afterwards, check that it raised and fetched nothing."""
    context, mishaps = browser.new_context(offline=True), []

    def open_review(plan, before="", **options):
        plan.write(tmp_path / "review.html", **options)
        page = context.new_page()
        page.add_init_script(before)
        page.on("pageerror", mishaps.append)
        page.on("console", mishaps.append)
        page.on("request", lambda r: r.url.startswith(("file:", "blob:")) or mishaps.append(r))
        page.goto((tmp_path / "review.html").as_uri())
        return page

    yield open_review
    context.close()
    assert mishaps == []


@pytest.fixture(scope="module")
def linkage():
    return linked_on(people(lists=3), ["surname", "dob_mon"])


def download(page, folder):
    with page.expect_download() as event:
        page.keyboard.press("s")
    event.value.save_as(folder / event.value.suggested_filename)
    return folder / event.value.suggested_filename


def test_from_opening_the_page_to_the_estimate(open_review, linkage, tmp_path):
    plan, options = wcrc.plan_audit(linkage, 40, seed=1), {"columns": SHOWN, "candidates": 3}
    sheet = fill(written(plan, tmp_path / "key.csv", **options), linkage)
    page = open_review(plan, **options)
    page.fill("#reviewer", "north office")
    page.keyboard.press("Enter")
    for number, answer in enumerate(sheet.query("option == 'record'")["answer"], start=1):
        if number == 30:
            page.reload()
            assert page.inner_text("#count") == "29 of 80 answered"
            assert page.inner_text("#place") == "Question 30 of 80"
        page.keyboard.type(
            f"r{answer}\n" if "=" in answer else "x" if answer == "absent" else answer.lower()
        )
    assert page.is_visible("#finished")

    saved = download(page, tmp_path)
    assert saved.name == "answers-north-office.csv"
    assert sheet["surname"][0] not in saved.read_text(encoding="utf-8")
    audit, truth = wcrc.read_audit(saved, linkage), plan.resolve("person_id")
    assert_same(audit, truth)
    found, expected = (
        wcrc.fit("~ .", wcrc.tabulate(linkage, audit=answers)) for answers in (audit, truth)
    )
    assert found.population == expected.population
    assert abs(found.population - 600) < min(3 * found.std_error, found.uncorrected - 600)


def test_answers_can_be_changed_typed_noted_and_cleared(open_review, linkage, tmp_path):
    plan = wcrc.plan_audit(linkage, 6, seed=1)
    page = open_review(plan)
    page.keyboard.type('t=1+1, "odd"\no')
    assert page.inner_text("#place") == "Question 3 of 12"
    page.keyboard.type("r17\n")
    assert "Write COLUMN=value" in page.inner_text("#status")
    page.fill("#another", "Row 17")
    page.keyboard.type("\nua")
    page.keyboard.press("ArrowLeft")
    assert page.get_attribute("thead button >> nth=0", "aria-pressed") == "true"
    page.keyboard.press("Delete")
    page.dblclick("thead button >> nth=1")
    assert page.inner_text("#count") == "5 of 12 answered"

    lines = pd.read_csv(download(page, tmp_path), keep_default_na=False).query("option == 'record'")
    given = ["out of scope", "out of scope", "row 17", "can't tell", "B", ""]
    assert lines["answer"][:6].tolist() == given
    assert lines["note"][0] == '\'=1+1, "odd"'
    page.once("dialog", lambda dialog: dialog.accept())
    page.click("summary")
    page.click("#reset")
    page.reload()
    assert page.inner_text("#count") == "0 of 12 answered"


def test_repeats_are_chosen_together_and_none_is_not_absent(open_review, tmp_path):
    linkage = with_repeats()
    plan, options = wcrc.plan_audit(linkage, 7, repeats=True), {"columns": "name", "twice": 0.5}
    sheet = fill(written(plan, tmp_path / "key.csv", candidates=4, **options), linkage)
    page = open_review(plan, candidates=4, **options)
    answers = sheet.query("option == 'record'")["answer"]
    answers[answers.eq("absent").idxmax()] = "none"
    for answer in answers:
        if answer in ("none", "absent"):
            page.click(f"#{answer}")
            continue
        held = "" if "more than once" in page.inner_text("#ask") else "Shift+"
        for letter in answer.split(", "):
            page.keyboard.press(held + letter)
        page.keyboard.press("Enter")
    saved = download(page, tmp_path)
    assert pd.read_csv(saved)["answer"].dropna().tolist() == answers.tolist()
    assert len(answers) == 21 and answers.str.contains(",").any()
    audit, truth = wcrc.read_audit(saved, linkage), plan.resolve("person_id")
    assert audit.repeats.tolist() == truth.repeats.tolist()
    assert "searched the whole list" in page.text_content("details")


def test_markup_stays_text_and_differences_are_marked(open_review):
    script = "</script><script>document.title='ran'</script><img src=x>"
    a = pd.DataFrame({"id": [1], "<i>name</i>": ["JONES"], "remark": [script], "sum": ["=1+1"]})
    b = a.assign(**{"<i>name</i>": ["JANES"]})
    linkage = wcrc.Linkage.from_entities({"<b>a": a, "b": b}, "id")
    page = open_review(wcrc.plan_audit(linkage, 2))
    assert page.locator("tbody th").all_inner_texts() == ["<i>name</i>", "remark", "sum"]
    assert page.locator("td.same").all_inner_texts() == [script, "=1+1"]
    assert page.locator("td.near mark").all_inner_texts() in (["A"], ["O"])
    assert "<b>a" in page.inner_text("#ask")
    assert page.title() == "Linkage review" and page.locator("img, i").count() == 0


def test_the_decision_is_on_the_page_only_if_asked(open_review, linkage):
    plan = wcrc.plan_audit(linkage, 20)
    assert '"linked":' not in open_review(plan).content()
    assert '"linked":' in open_review(plan, show_decision=True).content()


def test_a_browser_that_keeps_nothing_says_so(open_review, linkage):
    broken = "Storage.prototype.setItem = () => { throw new Error('full') }"
    page = open_review(wcrc.plan_audit(linkage, 6), before=broken)
    page.keyboard.press("n")
    assert page.is_visible("#unkept") and page.inner_text("#count") == "1 of 12 answered"
