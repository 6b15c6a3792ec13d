"use strict";
const DOUBTFUL_BELOW = 0.8;
const PAGE_SENTENCES = 25, PAGE_WORDS = 600;
const LEVEL = 10, LINE = 14, GAP = 10, WIDEST_WORD = 200, FAR_MARGIN = 60;
const byId = (id) => document.getElementById(id);
const main = document.querySelector("main");
const canvas = document.createElement("canvas").getContext("2d");

function readWord(line) {
  const [id, form, lemma, tag, xpos, feats, head, label, ofHead, ofLabel, otherHead, otherLabel, deps] =
    line.split("\t");
  const chances = [ofHead, ofLabel].filter(Boolean).map(Number);
  const sureness = chances.length ? Math.min(...chances) : null;
  const word = { index: id - 1, form, lemma, tag, xpos, feats, ofHead, ofLabel, sureness, arcs: [] };
  const percent = ` ${Math.floor(100 * sureness)}%`;
  const isDoubtful = !otherHead && sureness !== null && sureness < DOUBTFUL_BELOW;
  const addArc = (head, label, kind, suffix) =>
    head !== "_" && word.arcs.push({ word, head: head - 1, label, kind, text: label + suffix });
  addArc(head, label, otherHead ? "differs" : isDoubtful ? "doubtful" : "", isDoubtful ? percent : "");
  if (otherHead) addArc(otherHead, otherLabel, "other", sureness === null ? "" : percent);
  word.tree = word.arcs;
  word.graph = enhancedArcs(word, deps ? deps.split("|") : []);
  return word;
}

// The arcs of the tree, with the graph's label where that only adds a marker, and then the others.
function enhancedArcs(word, items) {
  const arcs = word.tree.map((arc) => ({ ...arc }));
  for (const item of items) {
    const colon = item.indexOf(":"), head = item.slice(0, colon) - 1, label = item.slice(colon + 1);
    const [own] = arcs;
    if (own?.head === head && (label + ":").startsWith(own.label + ":")) {
      Object.assign(own, { label, text: label + own.text.slice(own.label.length) });
    } else {
      arcs.push({ word, head, label, kind: "enhanced", text: label });
    }
  }
  word.isEnhanced = items.length > 0;
  return arcs;
}

const sentences = Array.from(main.querySelectorAll("figure"), (figure) => {
  const words = figure.querySelector("pre").textContent.split("\n").map(readWord);
  return {
    figure,
    words,
    caption: Array.from(figure.querySelectorAll("figcaption, .roles small, .phrases small"), (e) => e.textContent)
      .join(" ").toLowerCase(),
    sureness: words.reduce((least, word) => Math.min(least, word.sureness ?? 2), 2),
  };
});

// Drawing.

function add(parent, name, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function widthOf(text, size) {
  canvas.font = `${size}px system-ui, sans-serif`;
  return canvas.measureText(text).width;
}

function clipped(text, size, most = WIDEST_WORD) {
  const letters = Array.from(text.slice(0, 200));
  if (letters.length < 100 && widthOf(text, size) <= most) return text;
  while (letters.length && widthOf(letters.join("") + "…", size) > most) letters.pop();
  return letters.join("") + "…";
}

function linesOf(word) {
  const lines = [["form", word.form, 15]];
  if (byId("tags").checked) lines.push(["tag", word.tag, 11]);
  if (byId("lemmas").checked) lines.push(["lemma", word.lemma === "_" ? "" : word.lemma, 11]);
  return lines.map(([kind, text, size]) => ({ kind, size, text: clipped(text, size) }));
}

// Give each word a row and a place in it. A sentence of several rows keeps margins for the arcs
// that leave a row.
function placeWords(words, width) {
  for (const word of words) {
    word.lines = linesOf(word);
    const labels = word.arcs.map((arc) => widthOf((arc.shown = clipped(arc.text, 11)), 11));
    word.width = GAP + Math.max(16, ...labels, ...word.lines.map((l) => widthOf(l.text, l.size)));
  }
  const total = words.reduce((sum, word) => sum + word.width, 0);
  const margin = total > width ? FAR_MARGIN : 0;
  const rows = [[]];
  let x = 0;
  for (const word of words) {
    if (x + word.width > width - margin && rows.at(-1).length) {
      rows.push([]);
      x = margin;
    }
    Object.assign(word, { row: rows.length - 1, x: x + word.width / 2 });
    rows.at(-1).push(word);
    x += word.width;
  }
  return rows;
}

// The parts of arcs in each row. An arc between rows runs to the edge in both, and names its far end.
function segmentsByRow(words, rows, width) {
  const segments = rows.map(() => []);
  for (const arc of words.flatMap((word) => word.arcs)) {
    const word = arc.word, head = words[arc.head];
    const to = word.x + 4 * (2 * word.arcs.indexOf(arc) + 1 - word.arcs.length);
    if (!head || head === word) {
      segments[word.row].push({ arc, from: to, to, isRoot: true, hasTip: true });
      continue;
    }
    const isForward = head.index < word.index, from = head.x + (isForward ? 8 : -8);
    if (head.row === word.row) {
      segments[word.row].push({ arc, from, to, hasTail: true, hasTip: true });
      continue;
    }
    const edges = [FAR_MARGIN - 4, width - FAR_MARGIN + 4];
    const [entry, exit] = isForward ? edges : edges.reverse();
    segments[head.row].push({ arc, from, to: exit, hasTail: true, far: word, edge: exit });
    segments[word.row].push({ arc, from: entry, to, hasTip: true, far: head, edge: entry });
  }
  return segments;
}

// An arc lies above the shorter ones that it overlaps. Returns the number of levels.
function stack(segments) {
  const ends = (s) => [Math.min(s.from, s.to), Math.max(s.from, s.to)];
  const arcs = segments.filter((segment) => !segment.isRoot);
  arcs.sort((a, b) => Math.abs(a.from - a.to) - Math.abs(b.from - b.to));
  let levels = 0;
  arcs.forEach((segment, number) => {
    const [left, right] = ends(segment);
    const below = arcs.slice(0, number).filter((s) => ends(s)[0] <= right && left <= ends(s)[1]);
    segment.level = 1 + Math.max(0, ...below.map((s) => s.level));
    levels = Math.max(levels, segment.level);
  });
  const roots = segments.filter((segment) => segment.isRoot);
  for (const root of roots) root.level = levels + 1;
  return levels + Math.sign(roots.length);
}

function drawSegment(svg, segment, floor, mirror) {
  const { arc, hasTail, hasTip, far } = segment;
  const from = mirror(segment.from), to = mirror(segment.to), top = floor - 4 - LEVEL * segment.level;
  const bend = Math.sign(to - from) * Math.min(6, Math.abs(to - from) / 2);
  const group = add(svg, "g", { class: `arc ${arc.kind}`, "data-word": arc.word.index });
  const tail = hasTail ? `M${from} ${floor}V${top + 6}q0 -6 ${bend} -6` : `M${from} ${top}`;
  const end = hasTip ? `H${to - bend}q${bend} 0 ${bend} 6V${floor - 4}` : `H${to}`;
  add(group, "path", { d: tail + end });
  if (hasTip) add(group, "path", { class: "tip", d: `M${to} ${floor}l-3.5 -7h7z` });
  if (far) {
    const x = mirror(segment.edge), isLeft = x < FAR_MARGIN;
    const place = { class: `far ${isLeft ? "end" : "start"}`, x: x + (isLeft ? -3 : 3), y: top + 3 };
    add(group, "text", place, "\u200e" + clipped(far.form, 11, FAR_MARGIN - 8));
  }
}

function description(word, words) {
  const arcs = word.arcs.map((arc) => {
    const head = words[arc.head], kind = document.querySelector(`#legend .has-other.${arc.kind || "plain"}`);
    return arc.label + (head ? ` of ${head.index + 1} ${head.form}` : "") + (kind ? ` (${kind.textContent})` : "");
  });
  const chance = (name, value) => value && `${name}: ${(100 * value).toFixed(1)}% likely`;
  const cells = [word.lemma, word.tag, word.xpos !== word.tag && word.xpos, word.feats];
  return [
    `${word.index + 1} ${word.form}`,
    cells.filter((cell) => cell && cell !== "_").join("  "),
    ...arcs,
    chance("head", word.ofHead),
    chance("label", word.ofLabel),
  ].filter(Boolean).join("\n");
}

function drawWord(svg, word, words, floor, labelLines, x, terms) {
  const isFound = terms.some((term) => matches(word, term) || word.form.toLowerCase().includes(term));
  const group = add(svg, "g", { class: isFound ? "word found" : "word", "data-word": word.index });
  const height = LINE * (labelLines + word.lines.length) + 6;
  add(group, "title", {}, description(word, words));
  add(group, "rect", { x: x - word.width / 2 + 1, y: floor, width: word.width - 2, height, rx: 4 });
  word.arcs.forEach((arc, line) =>
    add(group, "text", { class: `label ${arc.kind}`, x, y: floor + LINE * line + 11 }, arc.shown));
  word.lines.forEach(({ kind, text }, line) =>
    add(group, "text", { class: kind, x, y: floor + LINE * (labelLines + line) + 14 }, text));
  return height;
}

function draw({ figure, words }, width, terms) {
  const svg = add(figure, "svg", { width, role: "img", "aria-label": "Dependency tree" });
  figure.querySelector("pre").after(svg);
  const mirror = (x) => (figure.dir === "rtl" ? width - x : x);
  const rows = placeWords(words, width), segments = segmentsByRow(words, rows, width);
  let y = 0;
  rows.forEach((row, number) => {
    const floor = y + 14 + LEVEL * stack(segments[number]);
    const labelLines = Math.max(...row.map((word) => word.arcs.length));
    for (const segment of segments[number]) drawSegment(svg, segment, floor, mirror);
    for (const word of row) {
      y = floor + drawWord(svg, word, words, floor, labelLines, mirror(word.x), terms) + 6;
    }
  });
  svg.setAttribute("height", y);
  svg.onmouseover = svg.onmouseleave = (event) => {
    const word = event.target.closest("[data-word]")?.dataset.word;
    for (const part of svg.children) part.classList.toggle("pointed", part.dataset.word === word);
  };
}

// Searching, sorting and paging.

let pages = [[]], page = 0, terms = [];

function matches(word, term) {
  const labels = word.arcs.flatMap((arc) => [arc.label, arc.label.split(":")[0]]);
  const names = [word.lemma, word.tag, word.xpos, ...labels, ...word.feats.split("|")];
  return names.some((name) => name.toLowerCase() === term);
}

function choose(wanted) {
  for (const word of sentences.flatMap((sentence) => sentence.words)) {
    word.arcs = byId("enhanced").checked ? word.graph : word.tree;
  }
  terms = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const chosen = sentences.filter(({ caption, words }) =>
    terms.every((term) => caption.includes(term) || words.some((word) => matches(word, term))));
  if (byId("order").value === "doubt") chosen.sort((a, b) => a.sureness - b.sureness);
  let words = 0;
  pages = [[]];
  for (const sentence of chosen) {
    if (pages.at(-1).length >= PAGE_SENTENCES || words >= PAGE_WORDS) {
      pages.push([]);
      words = 0;
    }
    pages.at(-1).push(sentence);
    words += sentence.words.length;
  }
  if (Number.isInteger(wanted) && wanted < pages.length) show();
  else turnTo(0);
}

function show() {
  for (const figure of main.querySelectorAll(".shown")) {
    figure.classList.remove("shown");
    figure.querySelector("svg").remove();
  }
  const width = main.clientWidth - 32, count = (some) => some.flat().length;
  for (const sentence of [...pages[page]].reverse()) {
    sentence.figure.classList.add("shown");
    main.prepend(sentence.figure);
    draw(sentence, width, terms);
  }
  const before = count(pages.slice(0, page)), shown = pages[page].length;
  byId("count").value = shown ? `${before + 1}–${before + shown} of ${count(pages)}` : "No sentences";
  byId("previous").disabled = page === 0;
  byId("next").disabled = page === pages.length - 1;
}

function turnTo(number) {
  page = number;
  show();
  scrollTo(0, 0);
}

function setTheme(isDark) {
  document.documentElement.dataset.theme = isDark ? "dark" : "light";
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const hasArcs = (kind) => sentences.some((s) => s.words.some((w) => w.arcs.at(-1)?.kind === kind));
const hasOthers = hasArcs("other"), hasDoubt = !hasOthers && sentences.some((s) => s.sureness <= 1);
setTheme(prefersDark.matches);
prefersDark.onchange = () => setTheme(prefersDark.matches);
byId("theme").onclick = () => setTheme(document.documentElement.dataset.theme !== "dark");
byId("has-doubt").hidden = byId("order").hidden = !hasDoubt;
byId("lacks-doubt").hidden = hasDoubt || hasOthers;
for (const item of document.querySelectorAll(".has-other")) item.hidden = !hasOthers;
const hasEnhanced = sentences.some((s) => s.words.some((word) => word.isEnhanced));
for (const item of document.querySelectorAll(".has-enhanced")) item.hidden = !hasEnhanced;
byId("search").oninput = byId("order").onchange = choose;
byId("enhanced").onchange = () => choose(page);
byId("tags").onchange = byId("lemmas").onchange = show;
byId("previous").onclick = () => turnTo(page - 1);
byId("next").onclick = () => turnTo(page + 1);
choose();
let drawnWidth = main.clientWidth - 1;
new ResizeObserver(() => drawnWidth !== (drawnWidth = main.clientWidth) && show()).observe(main);
