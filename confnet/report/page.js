// The list of utterances: searching, sorting, drawing and keys. content.py describes the data.

const PAGE = 20; // Utterances drawn at once.
const STRETCH = 200; // Slots of one utterance drawn at once.
const FOLDED = 5; // Entries that a folded slot shows, besides the right one and those searched for.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const fold = (text) => text.normalize("NFKC").toUpperCase().toLowerCase().replaceAll("ς", "σ");
const foldedWords = data.words.map((word) => fold(word ?? ""));
const controls = Object.fromEntries(["search", "scope", "sort", "detail"].map((id) => [id, byId(id)]));
const defaults = { search: "", scope: "all", sort: "file", detail: "0.02" };

// Lower comes first. Utterances without a reference come last when sorting by errors.
const SORT_KEYS = {
  file: () => 0,
  doubt: (u) => u.confidence,
  confidence: (u) => -u.confidence,
  risk: (u) => -u.risk,
  errors: (u) => (u.reference ? -u.errors : 1),
  rate: (u) => (u.reference ? -u.errors / Math.max(u.reference.length, 1) : 1),
};

const view = { found: [], hits: new Set(), page: 0 };

// Searching

/** A term means that very word. If no word is spelled so, it may begin one or be in a name. */
function parseTerm(text) {
  const where = (test) => new Set(foldedWords.flatMap((word, i) => (i && test(word) ? [i] : [])));
  const exact = where((word) => word === text);
  return { text, loose: !exact.size, words: exact.size ? exact : where((word) => word.startsWith(text)) };
}

const looksIn = (scope) => [scope, "all"].includes(controls.scope.value);

function hasTerm(u, { text, loose, words }) {
  if (fold(u.key) === text || (loose && fold(u.key).includes(text))) return true;
  if (looksIn("reference") && u.reference?.some((word) => words.has(word))) return true;
  if (looksIn("consensus") && u.winner.some((entry) => words.has(u.word[entry]))) return true;
  u.winners ??= new Set(u.winner);
  return looksIn("rivals") && u.word.some((word, entry) => words.has(word) && !u.winners.has(entry));
}

const isHit = (word, scope) => view.hits.has(word) && looksIn(scope);
const entryIsHit = (u, s, entry) => isHit(u.word[entry], entry === u.winner[s] ? "consensus" : "rivals");

// Drawing

function wordNode(word, scope) {
  if (!word) return element("span", { role: "img", "aria-label": "no word" }, "–");
  const node = element("bdi", {}, data.words[word]);
  return isHit(word, scope) ? element("mark", {}, node) : node;
}

/** The slots in order, with a column for each reference word that fell between them. */
function columnsOf(u) {
  const columns = [];
  let next = 0, spoken = 0;
  const addUnplaced = () => {
    while (u.referenceSlot?.[next] === -1) columns.push({ truth: u.reference[next++], wrong: true });
  };
  addUnplaced();
  u.winner.forEach((winner, s) => {
    const entries = Array.from({ length: u.first[s + 1] - u.first[s] }, (_, i) => u.first[s] + i);
    const word = u.word[winner], rank = u.rank?.[s], placed = u.referenceSlot?.[next] === s;
    columns.push({
      s, entries, winner, word, rank,
      confidence: word ? u.wordConfidence[spoken++] : 1,
      truth: placed ? u.reference[next++] : 0,
      right: rank ? entries[rank - 1] : -1,
      wrong: Boolean(u.rank) && entries[rank - 1] !== winner,
    });
    if (placed) addUnplaced();
  });
  return columns;
}

const columnIsHit = (u, column) =>
  isHit(column.truth, "reference") || column.entries?.some((entry) => entryIsHit(u, column.s, entry));

function entryNode(u, column, entry) {
  const share = 100 * u.posterior[entry], wins = entry === column.winner;
  const node = element("div", { class: wins ? "entry consensus" : "entry" },
    wordNode(u.word[entry], wins ? "consensus" : "rivals"),
    entry === column.right && element("span", { class: "tick", role: "img", "aria-label": "right" }, "✓"),
    wins && column.wrong && element("span", { class: "cross", role: "img", "aria-label": "wrong" }, "✗"),
    element("span", { class: "share" }, share < 0.05 ? "\u200e<0.1" : share.toFixed(share < 0.95 ? 1 : 0)));
  node.style.setProperty("--share", `${share}%`);
  return node;
}

function verdictNode({ entries, truth, rank }) {
  return element("div", { class: "verdict" },
    element("b", {}, truth ? wordNode(truth, "reference") : "no word"),
    element("span", {}, !entries ? "missed" : rank ? `is rank ${rank}` : "is absent"));
}

function slotNode(u, column) {
  const node = element("div", { class: column.wrong ? "slot wrong" : "slot", tabindex: -1, role: "group" });
  if (!column.entries) {
    return fill(node, {}, [
      element("div", { class: "time" }), element("div", { class: "entry gap" }, "no slot ✗"), verdictNode(column),
    ]);
  }
  const floor = Number(controls.detail.value);
  const folded = column.entries.filter((entry, i) =>
    !floor || (i < FOLDED && u.posterior[entry] >= floor) ||
    entry === column.winner || entry === column.right || entryIsHit(u, column.s, entry));
  const rest = column.entries.length - folded.length;
  const draw = (open) => {
    node.replaceChildren();
    fill(node, rest ? { role: "button", "aria-expanded": open } : {}, [
      element("div", { class: "time" }, element("bdi", {}, u.start[column.s]?.toFixed(2))),
      (open ? column.entries : folded).map((entry) => entryNode(u, column, entry)),
      rest > 0 && !open && element("div", { class: "more" }, element("bdi", {}, `+${rest}`)),
      column.wrong && verdictNode(column),
    ]);
  };
  if (rest) node.addEventListener("click", () => draw(node.getAttribute("aria-expanded") !== "true"));
  draw(false);
  return node;
}

function sentences(u, columns) {
  const line = (name, nodes) => [
    element("dt", {}, name),
    element("dd", { dir: u.rtl ? "rtl" : "ltr" },
      nodes.length ? nodes.map((node) => [node, " "]) : element("i", {}, "no words")),
  ];
  const heard = columns.filter((c) => c.word).map((c) => element(c.wrong ? "s" : "span",
    { class: c.confidence < 0.5 ? "doubtful" : "", title: `confidence ${percent(c.confidence, 1, 0)}` },
    wordNode(c.word, "consensus")));
  const said = columns.filter((c) => c.truth).map((c) =>
    element("span", { class: c.wrong ? "missed" : "" }, wordNode(c.truth, "reference")));
  return element("dl", { class: "sentences" }, line("Consensus", heard), u.reference && line("Reference", said));
}

function facts(u) {
  const errors = u.reference
    ? `${plural(u.errors, "error")} in ${plural(u.reference.length, "word")}`
    : data.analyses && "no reference";
  const all = [`confidence ${percent(u.confidence, 1, 0)}`, `${u.risk.toFixed(1)} expected errors`, errors];
  return all.filter(Boolean).join(" · ");
}

function utteranceNode(u) {
  const floor = Number(controls.detail.value);
  const columns = columnsOf(u).filter((c) =>
    c.word || c.wrong || columnIsHit(u, c) || c.entries.some((e) => u.word[e] && u.posterior[e] >= floor));
  const node = element("article", { tabindex: -1 });
  const draw = (from) => {
    const shown = columns.slice(from, from + STRETCH), to = from + shown.length;
    const hit = columns.findIndex((c, i) => i >= to && columnIsHit(u, c));
    const slots = shown.map((column) => slotNode(u, column));
    slots[0]?.setAttribute("tabindex", 0);
    const jump = (text, place) => {
      const button = element("button", { type: "button" }, text);
      button.addEventListener("click", () => {
        draw(place - (place % STRETCH));
        focusUtterance(node);
      });
      return button;
    };
    node.replaceChildren();
    fill(node, {}, [
      element("header", {},
        element("h2", {}, element("bdi", {}, u.key)),
        element("span", { class: "facts" }, facts(u),
          shown.length < columns.length && ` · slots ${from + 1}–${to} of ${figure(columns.length)}`)),
      sentences(u, shown),
      element("div", { class: "slots", dir: u.rtl ? "rtl" : "ltr" }, slots),
      from > 0 && jump("Earlier slots", from - 1),
      to < columns.length && jump("Later slots", to),
      hit >= 0 && jump("Next match", hit),
    ]);
  };
  const firstHit = Math.max(columns.findIndex((column) => columnIsHit(u, column)), 0);
  draw(firstHit - (firstHit % STRETCH));
  return node;
}

const pageCount = () => Math.max(Math.ceil(view.found.length / PAGE), 1);

function showPage(page) {
  view.page = Math.min(Math.max(page, 0), pageCount() - 1);
  byId("list").replaceChildren(...view.found.slice(view.page * PAGE, (view.page + 1) * PAGE).map(utteranceNode));
  byId("pages").hidden = pageCount() === 1;
  byId("place").textContent = `Page ${view.page + 1} of ${pageCount()}`;
  byId("previous").disabled = view.page === 0;
  byId("next").disabled = view.page === pageCount() - 1;
  // The address keeps the view, so that it can be reloaded or sent to someone.
  const changed = Object.keys(controls).filter((id) => controls[id].value !== defaults[id]);
  const address = new URLSearchParams(changed.map((id) => [id, controls[id].value]));
  if (view.page) address.set("page", view.page + 1);
  try {
    history.replaceState(null, "", `#${address}`);
  } catch {
    // A notebook's frame has no address to keep.
  }
}

function update(page) {
  const terms = fold(controls.search.value).split(/\s+/).filter(Boolean).map(parseTerm);
  const key = SORT_KEYS[controls.sort.value];
  view.hits = new Set(terms.flatMap((term) => [...term.words]));
  view.found = data.utterances.filter((u) => terms.every((term) => hasTerm(u, term)));
  view.found.sort((a, b) => key(a) - key(b));
  const all = plural(data.utterances.length, "utterance");
  const loose = terms.filter((term) => term.loose && term.words.size).map((term) => `“${term.text}”`);
  byId("status").textContent = !terms.length ? all
    : `Found in ${figure(view.found.length)} of ${all}` +
      (loose.length ? `, taking ${loose.join(" and ")} as the start of a word` : "");
  showPage(page);
}

function drawHeader() {
  const { total, analyses, consensusWords, utterances } = data;
  byId("totals").textContent = [
    plural(total, "utterance"),
    plural(consensusWords, "word"),
    `mean confidence ${percent(data.confidenceSum, consensusWords, 1)}`,
    plural(Math.round(data.expectedErrors), "expected error"),
  ].join(" · ");
  const unjudged = analyses ? total - analyses.consensus.sentences : 0;
  const notices = [
    utterances.length < total &&
      `Only the ${figure(utterances.length)} least confident of the ${figure(total)} utterances are drawn and` +
      ` searched, because a page holds up to ${figure(data.limit)} candidates (--max-candidates).` +
      " The figures here at the top cover them all.",
    unjudged && `The error rates leave out ${plural(unjudged, "utterance")} without a reference.`,
    data.unmatched && `The error rates leave out ${plural(data.unmatched, "reference")} without a network.`,
  ];
  byId("notices").append(...notices.filter(Boolean).map((text) => element("p", { class: "notice" }, text)));
  if (!analyses) {
    for (const node of document.querySelectorAll("[data-needs-references]")) node.remove();
    return;
  }
  const { consensus } = analyses;
  byId("headline").textContent = `Word error rate ${percent(errorsOf(consensus), consensus.words, 2)}`;
  byId("rates").append(...rateTable(analyses));
  byId("ranks").append(...rankHistogram(analyses));
  byId("reliability").append(...reliabilityPlot(analyses, data.calibrated));
  Object.assign(byId("analyses"), { hidden: false, open: innerWidth > 700 });
}

// Keys. An utterance's slots are one stop for Tab, and the arrows move within them.

function focusUtterance(node) {
  (node?.querySelector(".slot[tabindex='0']") ?? node)?.focus({ preventScroll: true });
  node?.scrollIntoView();
}

function turnPage(step, toEnd = false) {
  if (view.page + step < 0 || view.page + step >= pageCount()) return;
  showPage(view.page + step);
  focusUtterance(byId("list")[toEnd ? "lastElementChild" : "firstElementChild"]);
}

function stepUtterance(step) {
  const all = [...byId("list").children], at = all.indexOf(document.activeElement.closest("article"));
  const wanted = at < 0 ? all.find((node) => node.getBoundingClientRect().top >= 0) ?? all.at(-1) : all[at + step];
  if (wanted) focusUtterance(wanted);
  else turnPage(step, step < 0);
}

function slotKeys(slot) {
  const row = slot.parentElement, [back, on] = [slot.previousElementSibling, slot.nextElementSibling];
  const [left, right] = row.dir === "rtl" ? [on, back] : [back, on];
  return {
    ArrowLeft: () => left?.focus(),
    ArrowRight: () => right?.focus(),
    Home: () => row.firstElementChild.focus(),
    End: () => row.lastElementChild.focus(),
    Enter: () => slot.click(),
    " ": () => slot.click(),
  };
}

const PAGE_KEYS = {
  "/": () => (controls.search.focus(), controls.search.select()),
  j: () => stepUtterance(1),
  k: () => stepUtterance(-1),
  n: () => turnPage(1),
  p: () => turnPage(-1),
};

document.addEventListener("keydown", (event) => {
  const { target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing || target.matches("select")) return;
  const keys = target === controls.search
    ? { Enter: () => focusUtterance(byId("list").firstElementChild) }
    : { ...PAGE_KEYS, ...(target.matches(".slot") ? slotKeys(target) : {}) };
  if (Object.hasOwn(keys, event.key)) {
    event.preventDefault();
    keys[event.key]();
  }
});

byId("list").addEventListener("focusin", ({ target }) => {
  if (!target.matches(".slot")) return;
  target.parentElement.querySelector("[tabindex='0']").tabIndex = -1;
  target.tabIndex = 0;
});

function readAddress() {
  const address = new URLSearchParams(location.hash.slice(1));
  for (const [id, control] of Object.entries(controls)) {
    control.value = address.get(id) ?? defaults[id];
    control.value ||= defaults[id];
  }
  update((parseInt(address.get("page"), 10) || 1) - 1);
}

for (const [id, control] of Object.entries(controls)) {
  control.addEventListener("input", () => {
    update(id === "detail" ? view.page : 0);
    const top = document.querySelector("body > header").getBoundingClientRect().bottom;
    if (id !== "detail" && top < 0) scrollBy(0, top);
  });
}
byId("previous").addEventListener("click", () => turnPage(-1));
byId("next").addEventListener("click", () => turnPage(1));
addEventListener("hashchange", readAddress);
drawHeader();
readAddress();
