import http.client
import json
import socket
import stat
import sys
import threading
from contextlib import closing

import pandas as pd
import pytest

import wcrc
from audit.clerk import SHOWN, assert_same, linked_on, people, with_repeats
from wcrc.audit.review.page.server import ReviewServer
from wcrc.io import batches


@pytest.fixture(scope="module")
def linkage():
    return linked_on(people(), ["surname", "dob_mon"])


@pytest.fixture(scope="module")
def plan(linkage):
    return wcrc.plan_audit(linkage, 12, repeats=False, seed=1)


@pytest.fixture
def serve(monkeypatch, tmp_path):
    """Start a plan's server, in a thread of its own."""
    servers = []

    def run(server):
        servers.append(server)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()

    def serve(plan, name="answers.csv", **options):
        plan.serve(tmp_path / name, **options)
        return servers[-1]

    monkeypatch.setattr(ReviewServer, "run", run)
    yield serve
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def visit(browser):
    """Open a server's page; afterwards, check that it raised nothing and asked nobody else."""
    context, mishaps = browser.new_context(), []

    def visit(server):
        page = context.new_page()
        page.on("pageerror", mishaps.append)
        page.on("console", lambda said: "status of 409" in said.text or mishaps.append(said.text))
        page.on("request", lambda r: r.url.startswith(server.url) or mishaps.append(r.url))
        page.goto(server.url)
        return page

    yield visit
    context.close()
    assert mishaps == []


def ask(server, action="", body=None, token=None, **headers):
    with closing(http.client.HTTPConnection(*server.server_address)) as connection:
        path = f"/{server.token if token is None else token}/{action}"
        sent = json.dumps(body) if isinstance(body, dict | list) else body
        connection.request("GET" if body is None else "POST", path, sent, headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


def find(server, anywhere="", question="1", start=0, **typed):
    query = {"question": question, "anywhere": anywhere, "start": start}
    query["typed"] = [typed.get(column, "") for column in server.review.columns]
    found = json.loads(ask(server, "search", query)[1])
    return found["total"], [line["row"] for line in found["lines"]]


def saved(page):
    page.wait_for_selector("#saved:text-is('Saved')")


def test_a_review_by_searching_in_two_sittings(serve, visit, linkage, tmp_path):
    plan = wcrc.plan_audit(linkage, 12, design="simple", repeats=False, seed=1)
    truth, server = plan.resolve("person_id"), serve(plan, columns=SHOWN, candidates=1)
    page = visit(server)
    for at, (question, rows) in enumerate(zip(server.review.questions, truth.matches, strict=True)):
        if at == 5:
            saved(page)
            page = visit(serve(plan, columns=SHOWN, candidates=2))
            assert page.inner_text("#place") == "Question 6 of 12"
        if (row := rows[linkage.names.index(question.other)]) < 0:
            page.keyboard.type("/zzzz\n")
            page.wait_for_selector("#hits:has-text('No record')")
            page.click("#absent")
        else:
            match = linkage.lists[question.other].iloc[row]
            page.keyboard.type(f"/{' '.join(match[SHOWN].dropna()).lower()}\n")
            page.click(f"#found button:has(small:text-is('row {row}'))")
            assert page.is_hidden("#results") or at == 11
    saved(page)
    assert page.is_visible("#finished")
    assert_same(wcrc.read_audit(tmp_path / "answers.csv", linkage), truth)
    text = (tmp_path / "answers.csv").read_text(encoding="utf-8")
    assert "absent" in text and match["surname"] not in text


def test_found_records_join_candidates_on_the_own_list(serve, visit, tmp_path):
    linkage = with_repeats()
    plan = wcrc.plan_audit(linkage, 7, repeats=True)
    server = serve(plan, columns="name", candidates=1)
    at = [(q.record.list, q.record.row, q.other) for q in server.review.questions].index(
        ("a", 0, "a")
    )
    page = visit(server)
    page.click(f"#overview button >> nth={at - 1}")
    page.keyboard.type("x/lee\n")
    page.wait_for_selector("#hits:text-is('1 to 2 of 2')")
    page.click("#found button:has-text('Choose')")
    page.click("#records button")
    saved(page)
    assert "A, row 2" in pd.read_csv(tmp_path / "answers.csv")["answer"].tolist()
    assert wcrc.read_audit(tmp_path / "answers.csv", linkage).repeats.tolist() == [3]


def test_a_failed_save_is_shown_and_made_up_for(serve, visit, plan, tmp_path):
    server, path = serve(plan), tmp_path / "answers.csv"
    page, before = visit(server), path.read_bytes()
    path.write_text("someone's work")
    page.keyboard.type("t=1+1\nn")
    page.wait_for_selector("#unsaved:has-text('changed by another program')")
    page.wait_for_selector("#saved:text-is('Not saved')")
    assert path.read_text() == "someone's work"
    path.write_bytes(before)
    page.keyboard.type("u")
    saved(page)
    lines = pd.read_csv(path).query("option == 'record'")
    assert lines["answer"].dropna().tolist() == ["none", "can't tell"]
    assert lines["note"][0] == "'=1+1" and page.is_hidden("#unsaved")
    page.reload()
    page.click("#overview button >> nth=0")
    assert page.input_value("#note") == "=1+1"


@pytest.mark.parametrize("batch", [50, 10**6])
def test_a_search_pages_through_all_that_hold_the_words(serve, plan, linkage, monkeypatch, batch):
    monkeypatch.setattr(batches, "_BATCH_ROWS", batch)
    server = serve(plan, columns=SHOWN)
    frame = linkage.lists[server.review.questions[0].other].fillna("")
    holds = frame["surname"].str.upper().str.contains("ON") & frame["sex"].eq("F")
    pages = [find(server, surname="ón", sex="f", start=at) for at in range(0, holds.sum() + 8, 8)]
    assert {total for total, _ in pages} == {holds.sum()} and holds.sum() > 8
    assert sorted(row for _, rows in pages for row in rows) == frame.index[holds].tolist()
    total, rows = find(server, dob_day="3")
    assert total > (frame["dob_day"] == "3").sum() > 0 and frame["dob_day"][rows[0]] == "3"
    assert find(server)[0] == len(frame) and find(server, "zzzz .*", surname="(") == (0, [])


def test_only_the_chosen_columns_are_sent_or_searched(serve):
    frame = pd.DataFrame({"id": range(4), "name": [*"wxyz"], "diagnosis": "MEASLES"})
    plan = wcrc.plan_audit(wcrc.Linkage.from_entities({"a": frame, "b": frame}, "id"), 4)
    assert find(serve(plan, "all.csv"), "measles")[0] == 4
    server = serve(plan, columns="name")
    everyone = ask(server, "search", {"question": "1", "typed": [""], "anywhere": "", "start": 0})
    assert json.loads(everyone[1])["total"] == 4 and find(server, "measles")[0] == 0
    assert not any(word in everyone[1] + ask(server)[1] for word in ("MEASLES", "diagnosis"))


def test_a_request_needs_the_token_and_a_local_host(serve, plan, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(socket, "getfqdn", lambda *_: pytest.fail("asked the name service"))
    server, answer = serve(plan), {"1": {"answer": "none"}}
    assert server.server_address[0] == "127.0.0.1" and server.token != serve(plan, "b.csv").token
    before = (tmp_path / "answers.csv").read_bytes()
    for wrong in (
        {"token": ""},
        {"token": server.token[:-1]},
        {"Host": "example.test"},
        {"Host": "localhost.example.test"},
        {"Origin": "http://example.test"},
    ):
        for status, text in (ask(server, **wrong), ask(server, "answers", answer, **wrong)):
            assert status == 403 and len(text) < 100
    assert ask(server, "answers.csv")[0] == ask(server, "answers")[0] == 404
    assert (tmp_path / "answers.csv").read_bytes() == before
    assert ask(server, "answers", answer, Host="localhost:9000")[0] == 200
    assert (tmp_path / "answers.csv").read_bytes() != before
    assert server.token not in capsys.readouterr().err


def test_a_malformed_request_changes_nothing(serve, plan, tmp_path):
    server = serve(plan)
    before = (tmp_path / "answers.csv").read_bytes()
    for body in (
        "{",
        [],
        {"1": {"answer": "A"}, "99": {}},
        {"1": {"row": "3"}},
        {"1": {"note": 1}},
    ):
        assert ask(server, "answers", body)[0] == ask(server, "search", body)[0] == 400
    assert (tmp_path / "answers.csv").read_bytes() == before


def test_answers_outlast_other_options(serve, plan, linkage, tmp_path):
    first = serve(plan, candidates=6, twice=1)
    again = str(first.review.questions[-1].number)
    ask(first, "answers", {"1": {"answer": "F"}, "2": {"answer": "none"}, again: {"answer": "o"}})
    before = wcrc.read_audit(tmp_path / "answers.csv", linkage)
    second = serve(plan, candidates=1, columns="sex")
    ask(second, "answers", {"1": {"note": "sure"}})
    after = wcrc.read_audit(tmp_path / "answers.csv", linkage)
    assert_same(after, before)
    assert (after.unshown == before.unshown).all() and not after.records["in_scope"].all()
    assert f'"1": "row {first.review.questions[0].candidates[5].row}"' in ask(second)[1]
    if sys.platform != "win32":
        assert stat.S_IMODE((tmp_path / "answers.csv").stat().st_mode) == 0o600


def test_no_other_file_is_written_over(serve, plan, linkage, tmp_path):
    plan.write(tmp_path / "sheet.csv")
    (tmp_path / "latin.csv").write_bytes(b"M\xfcller")
    ask(serve(wcrc.plan_audit(linkage, 12, seed=2)), "answers", {"1": {"answer": "none"}})
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for name, message in (
        ("sheet.csv", "not a file of answers"),
        ("latin.csv", "not a file of answers"),
        ("answers.csv", "another plan or wave"),
        ("answers.xlsx", r"ends in \.csv"),
    ):
        with pytest.raises(wcrc.WcrcError, match=message):
            serve(plan, name)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_port_that_is_taken_or_impossible_is_refused(serve, plan, tmp_path):
    for port, message in ((serve(plan).server_address[1], "another port"), (70_000, "at most")):
        with pytest.raises(wcrc.WcrcError, match=message):
            serve(plan, "second.csv", port=port)
    assert not (tmp_path / "second.csv").exists()
