// Building blocks. Names reach the page only as text nodes: nothing here parses markup, and
// plotly, which does, is given numbers alone.

const pageStyle = getComputedStyle(document.documentElement);
const COLOUR = Object.fromEntries(
  "ink muted rule blue pale central chosen event minor overload"
    .split(" ")
    .map((name) => [name, pageStyle.getPropertyValue(`--${name}`).trim()]),
);

/** Makers of elements from "tag.class", attributes (`on…` are listeners) and children. */
const [el, svg] = ["1999/xhtml", "2000/svg"].map((space) => (spec, attributes, ...children) => {
  const [tag, ...classes] = spec.split(".");
  const node = document.createElementNS(`http://www.w3.org/${space}`, tag);
  node.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value != null) node.setAttribute(name, value);
  }
  return fill(node, children);
});

function fill(node, ...children) {
  node.replaceChildren();
  for (const child of children.flat(Infinity)) if (child) node.append(child);
  return node;
}

const flagged = (name, on) => (on ? `.${name}` : "");
const byNumber = (items) => items.map((_, number) => number);
const lowest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const highest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const quantile = (values, at) =>
  Float64Array.from(values).sort()[Math.floor(at * (values.length - 1))];
const distance = (a, b) => Math.hypot(b.x - a.x, b.y - a.y);
const hasValues = (values) => values.some((value) => value != null);
const whole = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

/** Numbers that the page shows come as [value, text]. */
const valueOf = (cell) => (Array.isArray(cell) ? cell[0] : cell);
const textOf = (cell) => (Array.isArray(cell) ? cell[1] : cell);

const RATE_UNITS = ["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s", "Pbit/s"];

/** A rate as the terminal writes it: to four digits, in the unit that suits it. */
function rateText(value, unit) {
  const bits = +(value * 1000 ** RATE_UNITS.indexOf(unit)).toPrecision(4);
  const size = RATE_UNITS.findLastIndex((_, n) => !n || Math.abs(bits) >= 1000 ** n);
  return `${amount(bits / 1000 ** size)} ${RATE_UNITS[size]}`;
}

function amount(value, unit) {
  if (value == null) return "–";
  if (RATE_UNITS.includes(unit)) return rateText(value, unit);
  const plain = value === 0 || (Math.abs(value) >= 1e-5 && Math.abs(value) < 1e12);
  const notation = plain ? "standard" : "scientific";
  const text = value.toLocaleString("en", { maximumSignificantDigits: 5, notation });
  return unit ? `${text}${unit === "%" ? "" : " "}${unit}` : text;
}

function card(id, title, { note, control }, ...body) {
  const head = el("div.card-head", null, el("h2", null, title), control);
  return el("section.card", { id }, head, note && el("p.note", null, note), body);
}

function pairs(kind, entries) {
  const pair = ([name, value]) => el("div", null, el("dt", null, name), el("dd", null, value));
  return el(`dl.${kind}`, null, entries.map(pair));
}

const statusBadge = (status) => el(`b.status.${status.replace(/\W/g, "")}`, null, status);

const DASHES = { solid: null, dash: "5 3", longdash: "9 3", dot: "0.1 4", dashdot: "6 3 1 3" };

function swatch(color, dash = "solid") {
  const stroke = { stroke: color, "stroke-width": 2.5, "stroke-dasharray": DASHES[dash] };
  const cap = dash === "dot" ? "round" : null;
  return svg("svg", null, svg("path", { d: "M0 5H20", "stroke-linecap": cap, ...stroke }));
}

/** Text in which flags stand out as code. */
const withFlags = (text) =>
  text.split(/(--[a-z][a-z-]{1,24})/).map((part, n) => (n % 2 ? el("code", null, part) : part));

const key = (mark, label) => el("span.key", null, mark, label);
const glyph = (character, color) => el("span", { style: `color: ${color}` }, character);

const tooltip = document.getElementById("tooltip");

function showTooltip({ clientX, clientY }, lines) {
  fill(
    tooltip,
    lines.map((line) => el("div", null, line)),
  );
  Object.assign(tooltip.style, { left: 0, top: 0 });
  tooltip.hidden = false;
  const { width, height } = tooltip.getBoundingClientRect();
  const above = clientY - height - 12;
  tooltip.style.left = `${Math.max(4, Math.min(clientX + 12, innerWidth - width - 20))}px`;
  tooltip.style.top = `${above > 0 ? above : clientY + 16}px`;
}

function hideTooltip() {
  tooltip.hidden = true;
}

/** The attributes that give an element a tooltip. */
const explained = (lines) => ({
  onpointermove: (event) => showTooltip(event, lines()),
  onpointerleave: hideTooltip,
});

/** A value that several parts of the page follow. */
function shared(value) {
  const followers = [];
  return {
    get: () => value,
    set(next) {
      value = next;
      for (const follow of followers) follow(value);
    },
    onChange: (follow) => followers.push(follow),
  };
}

/** Brings the reader to a part of the page that has just changed, with the keyboard's focus too. */
function reveal(node) {
  node.tabIndex = -1;
  node.focus({ preventScroll: true });
  node.scrollIntoView({ block: "nearest" });
}

/** Calls `draw` once `node` is on the page, and again when its size changes. */
function whenSized(node, draw) {
  new ResizeObserver(() => node.clientWidth && draw()).observe(node);
}
