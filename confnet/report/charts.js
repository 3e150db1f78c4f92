"use strict";
// The error rates and the two plots. No script of the page parses a string as markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(2).filter((child) => child || child === 0));
  return node;
}
const element = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);
const shape = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const label = (x, y, text, more = {}) => shape("text", { x, y, "text-anchor": "middle", ...more }, text);

const figure = (number) => number.toLocaleString("en");
const plural = (number, noun) => `${figure(number)} ${noun}${number === 1 ? "" : "s"}`;
const percent = (part, whole, digits) => `${((100 * part) / Math.max(whole, 1)).toFixed(digits)}%`;
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const errorsOf = (counts) => counts.substitutions + counts.deletions + counts.insertions;

/** A table whose rows each open with their heading. */
function table(columns, rows) {
  return element("table", {},
    element("tr", {}, element("td"), columns.map((name) => element("th", { scope: "col" }, name))),
    rows.map(([name, ...cells]) => element("tr", {},
      element("th", { scope: "row" }, element("bdi", {}, name)), cells.map((cell) => element("td", {}, cell)))));
}

function speakerTable({ speakers, bestPath }) {
  const rate = (counts) => percent(errorsOf(counts), counts.words, 2);
  const rows = speakers.map((s) =>
    [s.name, figure(s.consensus.words), rate(s.consensus), ...(bestPath ? [rate(s.bestPath)] : [])]);
  return element("div", { class: "scrolling", tabindex: 0 },
    table(["Words", "Consensus", ...(bestPath ? ["Best path"] : [])], rows));
}

function rateTable({ consensus, bestPath, oracle }) {
  const systems = [["Consensus", consensus], ["Best path", bestPath]].filter(([, counts]) => counts);
  const rows = [
    ["Word errors", (c) => percent(errorsOf(c), c.words, 2)],
    ["Sentence errors", (c) => percent(c.wrong_sentences, c.sentences, 2)],
    ["Substitutions", (c) => figure(c.substitutions)],
    ["Deletions", (c) => figure(c.deletions)],
    ["Insertions", (c) => figure(c.insertions)],
  ];
  return [
    table(systems.map(([name]) => name), rows.map(([name, cell]) => [name, ...systems.map(([, c]) => cell(c))])),
    element("p", { class: "note" },
      `Over ${plural(consensus.words, "reference word")}. The best choice in every slot (the oracle)`,
      ` would leave ${percent(oracle, consensus.words, 2)}.`),
  ];
}

function rankHistogram({ ranks, absent, unplaced }) {
  const slots = sum(ranks) + absent;
  const bars = [1, 2, 3, 4, 5, 6, 7].map((rank) => [String(rank), ranks[rank - 1] ?? 0]);
  bars.push(["8+", sum(ranks.slice(7))], ["absent", absent]);
  const tallest = Math.max(1, ...bars.map(([, count]) => count));
  const spoken = bars.map(([name, count]) => `${name}: ${percent(count, slots, 1)}`).join(", ");
  return [
    shape("svg", { viewBox: "0 0 360 170", role: "img", "aria-label": `Slots by rank. ${spoken}` },
      shape("path", { class: "grid", d: "M0 148.5h360" }),
      bars.map(([name, count], i) => {
        const x = 20 + 39.5 * i, height = (125 * count) / tallest;
        return shape("g", {},
          shape("title", {}, plural(count, "slot")),
          shape("rect", { class: name === "absent" ? "hollow" : "bar", x: x - 14, y: 148 - height, width: 28, height }),
          label(x, 143 - height, percent(count, slots, 1).slice(0, -1), { class: "value" }),
          label(x, 163, name));
      })),
    element("p", { class: "note" },
      `Percent of ${plural(slots, "slot")}; “no word” can be the right entry.`,
      unplaced ? ` No slot is left for ${plural(unplaced, "reference word")}.` : ""),
  ];
}

function reliabilityPlot({ reliability, nce }, calibrated) {
  const x = (share) => 48 + 296 * share, y = (share) => 138 - 128 * share;
  const most = Math.max(1, ...reliability.map((bin) => bin.words));
  const tell = (bin) =>
    `${plural(bin.words, "word")} at ${percent(bin.confidence, 1, 0)}: ${percent(bin.accuracy, 1, 0)} right`;
  return [
    shape("svg", { viewBox: "0 0 360 170", role: "img", "aria-label": reliability.map(tell).join("; ") },
      [0, 0.25, 0.5, 0.75, 1].map((tick) => [
        shape("path", { class: "grid", d: `M${x(0)} ${y(tick)}H${x(1)}` }),
        label(x(0) - 6, y(tick) + 4, 100 * tick, { "text-anchor": "end" }),
        label(x(tick), 152, 100 * tick),
      ]),
      label(x(0.5), 166, "confidence, %"),
      label(-y(0.5), 12, "right, %", { transform: "rotate(-90)" }),
      shape("path", { class: "ideal", d: `M${x(0)} ${y(0)}L${x(1)} ${y(1)}` }),
      shape("polyline", { class: "curve", points: reliability.map((b) => `${x(b.confidence)},${y(b.accuracy)}`).join(" ") }),
      reliability.map((bin) => shape("circle",
        { class: "dot", cx: x(bin.confidence), cy: y(bin.accuracy), r: 2 + 5 * Math.sqrt(bin.words / most) },
        shape("title", {}, tell(bin))))),
    element("p", { class: "note" },
      `${calibrated ? "Calibrated confidences" : "Posteriors"} below the dashed line are too sure.`,
      " Larger dots hold more words.", nce === null ? "" : ` NCE ${nce.toFixed(3)}.`),
  ];
}

