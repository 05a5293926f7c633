"use strict";
// Values reach the page as text nodes only, so nothing in a list can become markup.
const byId = (id) => document.getElementById(id);
const { code, columns, header, words, questions, served } = JSON.parse(byId("data").textContent);
const ANOTHER = /^(row\s*\d+(\s*,\s*row\s*\d+)*|[^=+\-@][^=]*=\s*\S.*)$/i;

// Answers are kept by question number, and a candidate by its row, so that they still hold
// when the page is written again with other columns or candidates. An answer keeps the plan's
// entry that it was given under, which depends on the candidates that were shown.
const fresh = () => ({ answers: {}, plans: {}, notes: {}, reviewer: "" });
let state = fresh();
let at = 0;
let atRisk = false;

function load() {
  if (served) {
    state = { ...fresh(), ...structuredClone(served.state) };
    return;
  }
  try {
    state = { ...fresh(), ...JSON.parse(localStorage.getItem(code)) };
    localStorage.setItem(code, JSON.stringify(state));
  } catch {
    byId("unkept").hidden = false;
  }
}

function save() {
  if (served) return send();
  try {
    localStorage.setItem(code, JSON.stringify(state));
  } catch {
    byId("unkept").hidden = false;
    atRisk = true;
  }
}

async function post(action, body) {
  const reply = await fetch(action, { method: "POST", body: JSON.stringify(body) }).catch(() => {
    throw new Error("The server has stopped.");
  });
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

// `served.state` is what the server has saved. It is sent only what differs from that, so one tab
// doesn't undo another's answers, and whatever failed is sent again with the next change.
let sending = false;

function unsent() {
  const changes = {};
  for (const question of questions) {
    const { number } = question;
    const differs = (kind) => (state[kind][number] ?? "") !== (served.state[kind][number] ?? "");
    if (differs("answers")) changes[number] = { answer: lettered(question) };
    if (differs("notes")) changes[number] = { ...changes[number], note: state.notes[number] };
  }
  return changes;
}

async function send() {
  atRisk = true;
  if (sending) return;
  sending = true;
  byId("saved").textContent = "Saving…";
  try {
    for (let changes; Object.keys((changes = unsent())).length; ) {
      const sent = structuredClone(state);
      await post("answers", changes);
      served.state = sent;
    }
    atRisk = false;
  } catch (error) {
    byId("unsaved").textContent = `Your latest answers are not saved. ${error.message} Until they are, “Download answers” keeps them.`;
  }
  sending = false;
  byId("unsaved").hidden = !atRisk;
  byId("saved").textContent = atRisk ? "Not saved" : "Saved";
}

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

const answerTo = (question) => state.answers[question.number];
const rowsIn = (text) => (/^row \d+(, row \d+)*$/.test(text) ? text.match(/\d+/g).map(Number) : []);
const naming = (rows) => rows.map((row) => `row ${row}`).join(", ");
const onOwnList = (question) => question.list === question.record.list;
// On a record's own list every repeat counts, so a choice there adds to the others.
const takesAll = (question) => onOwnList(question) && (served || question.candidates.length > 1);

// The answer as the sheet has it: with letters for the candidates.
function lettered(question) {
  const given = answerTo(question) ?? "";
  const letter = (row) => question.candidates.find((line) => line.row === row)?.letter;
  return rowsIn(given).map((row) => letter(row) ?? `row ${row}`).sort().join(", ") || given;
}

function say(text, wrong = false) {
  byId("status").textContent = text;
  byId("status").className = wrong ? "wrong" : "";
}

function nextOpen(from) {
  const places = questions.map((_, step) => (from + step) % questions.length);
  return places.find((place) => !answerTo(questions[place]));
}

function go(place) {
  const before = at;
  at = Math.max(0, Math.min(place ?? at, questions.length - 1));
  show();
  if (at !== before) byId("ask").scrollIntoView({ block: "nearest" });
}

// An empty answer clears the question.
function answer(text, stay = false) {
  const question = questions[at];
  // Scope is a fact about the record, so it covers its questions on all the lists.
  const whole = text === words.outside || answerTo(question) === words.outside;
  for (const other of questions) {
    if (whole && other.record.list === question.record.list && other.record.row === question.record.row) {
      state.answers[other.number] = text === words.outside ? text : "";
    }
  }
  state.answers[question.number] = text;
  state.plans[question.number] = question.plan;
  save();
  say(`Question ${at + 1}: ${lettered(question) || "cleared"}`);
  go(text && !stay ? nextOpen(at) : at);
}

function choose(line, several) {
  if (!several && !takesAll(questions[at])) return answer(naming([line.row]));
  const rows = rowsIn(answerTo(questions[at]));
  answer(naming(rows.includes(line.row) ? rows.filter((row) => row !== line.row) : [...rows, line.row]), true);
}

function valueCell([kind, ...runs], className) {
  const parts = runs.map((run, place) => (place % 2 ? element("mark", "", run) : run));
  return element("td", className || kind, ...parts.filter((part) => part !== ""));
}

function fillTable(table, question, candidates) {
  const { record } = question;
  const chosen = rowsIn(answerTo(question));
  const heads = candidates.map((line) => {
    const button = element("button", "", line.letter ? element("b", "", line.letter) : "Choose", line.linked ? " · linked" : "");
    button.append(element("small", "", `row ${line.row}`));
    button.setAttribute("aria-pressed", chosen.includes(line.row));
    button.onclick = (event) => choose(line, event.shiftKey);
    return element("th", "", button);
  });
  const own = element("th", "record", "Record", element("small", "", `row ${record.row}`));
  const body = element("tbody", "");
  columns.forEach((name, column) => {
    if (![record, ...candidates].some((line) => line.cells[column].slice(1).join(""))) return;
    const cells = candidates.map((line) => {
      const cell = valueCell(line.cells[column]);
      cell.classList.toggle("chosen", chosen.includes(line.row));
      return cell;
    });
    body.append(element("tr", "", element("th", "", name), valueCell(record.cells[column], "record"), ...cells));
  });
  table.style.minWidth = `${240 + 105 * candidates.length}px`;
  table.replaceChildren(element("thead", "", element("tr", "", element("td", ""), own, ...heads)), body);
}

function show() {
  const question = questions[at];
  const given = answerTo(question) ?? "";
  const [own, other] = [question.record.list, question.list].map((name) => element("b", "", name));
  const asking = onOwnList(question)
    ? ["Is this person on ", own, " more than once?"]
    : ["Is this person from ", own, " also on ", other, "?"];
  byId("ask").replaceChildren(...asking);
  byId("hint").textContent = takesAll(question)
    ? "Choose every record of this person, then press Enter."
    : "If several records are this person, hold Shift as you choose them, then press Enter.";
  byId("place").textContent = `Question ${at + 1} of ${questions.length}`;
  fillTable(byId("records"), question, question.candidates);
  if (served) showSearch();
  for (const id of ["none", "absent", "unsure", "outside"]) byId(id).setAttribute("aria-pressed", given === words[id]);
  const typed = ANOTHER.test(given) && /row|=/.test(lettered(question));
  byId("another").value = typed ? given : "";
  byId("another").classList.toggle("chosen", typed);
  byId("note").value = state.notes[question.number] ?? "";
  byId("reviewer").value = state.reviewer;

  const done = questions.filter(answerTo).length;
  Object.assign(byId("bar"), { max: questions.length, value: done });
  byId("count").textContent = `${done} of ${questions.length} answered`;
  byId("finished").hidden = done < questions.length;
  byId("previous").disabled = at === 0;
  byId("next").disabled = at === questions.length - 1;
  [...byId("overview").children].forEach((square, place) => {
    const text = answerTo(questions[place]);
    square.className = text === words.unsure ? "unsure" : text ? "answered" : "";
    square.classList.toggle("current", place === at);
  });
}

// The search that is on show. It belongs to one question, and so does a reply that comes late.
let search = {};

function showSearch() {
  const question = questions[at];
  if (search.question !== question) {
    search = { question };
    byId("query").reset();
  }
  const { lines = [], start = 0, total, message } = search;
  byId("where").replaceChildren("Search all of ", element("b", "", question.list));
  document.querySelectorAll(".typed").forEach((input, column) => {
    input.parentElement.hidden = !served.held[question.list][column];
  });
  const range = `${start + 1} to ${start + lines.length} of ${total?.toLocaleString("en")}`;
  byId("hits").textContent = message ?? (lines.length ? range : total === 0 ? "No record holds all of that." : "");
  byId("earlier").hidden = !start;
  byId("later").hidden = !(start + lines.length < total);
  byId("results").hidden = !lines.length;
  const letter = (line) => question.candidates.find(({ row }) => row === line.row)?.letter ?? "";
  fillTable(byId("found"), question, lines.map((line) => ({ ...line, letter: letter(line) })));
}

async function find(query, start) {
  const own = (search = { question: questions[at], query, message: "Searching…" });
  showSearch();
  try {
    const reply = await post("search", { ...query, question: `${own.question.number}`, start });
    Object.assign(own, reply, { start, message: undefined });
  } catch (error) {
    own.message = error.message;
  }
  if (search !== own) return;
  showSearch();
  byId("search").scrollIntoView({ block: "nearest" });
}

function submitSearch(event) {
  event.preventDefault();
  const typed = [...document.querySelectorAll(".typed")].map((input) => input.value);
  find({ typed, anywhere: byId("anywhere").value }, 0);
}

function quoted(value) {
  const text = String(value).replace(/^(?=\s*[=+\-@])/, "'");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function download() {
  const lines = [[...header, "note"]];
  for (const question of questions) {
    const { number, record, candidates } = question;
    const plan = state.plans[number] ?? question.plan;
    lines.push([number, words.record, lettered(question), record.row, plan, state.notes[number] ?? ""]);
    for (const line of candidates) lines.push([number, line.letter, "", line.row, "", ""]);
  }
  const text = "\ufeff" + lines.map((line) => line.map(quoted).join(",") + "\r\n").join("");
  const name = ["answers", ...(state.reviewer.match(/[\p{L}\p{N}]+/gu) ?? [])].join("-");
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: `${name}.csv` }).click();
  atRisk = false;
  say(`Downloaded ${questions.filter(answerTo).length} answers.`);
}

function submitAnother() {
  const text = byId("another").value.trim();
  if (!ANOTHER.test(text)) return say("Write COLUMN=value, such as case_no=80412, or row 1234.", true);
  byId("another").blur();
  answer(text.includes("=") ? text : naming(text.match(/\d+/g).map(Number)));
}

const actions = {
  none: () => answer(words.none),
  absent: () => answer(words.absent),
  unsure: () => answer(words.unsure),
  outside: () => answer(words.outside),
  clear: () => answer(""),
  previous: () => go(at - 1),
  next: () => go(at + 1),
  skip: () => go(nextOpen(at + 1)),
  download,
  reset() {
    if (!confirm("Erase every answer and note in this review? Download them first if you need them.")) return;
    state = fresh();
    save();
    go(0);
  },
};
const keys = {
  n: actions.none,
  0: actions.none,
  x: actions.absent,
  u: actions.unsure,
  "?": actions.unsure,
  o: actions.outside,
  delete: actions.clear,
  backspace: actions.clear,
  arrowleft: actions.previous,
  arrowright: actions.next,
  j: actions.skip,
  enter: actions.skip,
  s: download,
  r: () => byId("another").focus(),
  t: () => byId("note").focus(),
  "/": served && (() => byId("anywhere").focus()),
};

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  if (event.target instanceof HTMLInputElement) {
    if (event.key === "Enter" && event.target.form) return;
    if (event.key === "Enter" && event.target.id === "another") submitAnother();
    else if (event.key === "Enter" || event.key === "Escape") event.target.blur();
    return;
  }
  const key = event.key.toLowerCase();
  // Enter presses a button that the keyboard has moved to.
  if (key === "enter" && event.target.matches("button:focus-visible, summary")) return;
  const line = questions[at].candidates.find((c, place) => key === c.letter.toLowerCase() || key === `${place + 1}`);
  const action = line ? () => choose(line, event.shiftKey && !/\d/.test(key)) : keys[key];
  if (!action) return;
  event.preventDefault();
  // A key that is held down must not answer questions that nobody has seen.
  if (!event.repeat || key.startsWith("arrow")) action();
});

for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
// Nor must a double click.
for (const part of document.querySelectorAll(".card:not(#search), #results")) {
  part.addEventListener("click", (event) => {
    if (event.detail > 1) event.stopPropagation();
  }, true);
}
// A button that was clicked gives up the focus, or a later Enter would press it on another question.
document.addEventListener("click", (event) => {
  if (event.detail) event.target.closest("button")?.blur();
}, true);
if (served) {
  byId("query").onsubmit = submitSearch;
  byId("earlier").onclick = () => find(search.query, search.start - served.step);
  byId("later").onclick = () => find(search.query, search.start + served.step);
}
byId("note").oninput = (event) => {
  state.notes[questions[at].number] = event.target.value;
  save();
};
byId("reviewer").oninput = (event) => {
  state.reviewer = event.target.value;
  save();
};
questions.forEach((_, place) => {
  const square = Object.assign(element("button", ""), { title: `Question ${place + 1}`, tabIndex: -1 });
  square.onclick = () => go(place);
  byId("overview").append(square);
});
// The same review, open in another tab.
addEventListener("storage", (event) => {
  if (served || event.key !== code) return;
  load();
  show();
});
addEventListener("beforeunload", (event) => {
  if (atRisk) event.preventDefault();
});

load();
go(nextOpen(0) ?? 0);
