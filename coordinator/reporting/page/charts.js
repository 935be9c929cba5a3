// Line charts over the rounds. Legends and tooltips are the page's own, since they hold names.

const PLOT_CONFIG = { displayModeBar: false, showTips: false, doubleClick: "autosize" };
const LONG_RUN = 100; // The last checkpoint's round over the first's.
const EVENTS_PER_TOOLTIP = 5;
const FEW_POINTS = 12;
const MOST_MINOR_STEMS = 6;

/** A series for `chart`. `tell(point)` gives its tooltip, and `choose()` answers a click. */
function line(x, y, style, { tell, choose, ...rest } = {}) {
  const mode = tell && x.length <= FEW_POINTS ? "lines+markers" : "lines";
  const marker = { color: style.color, size: 2 * style.width + 2 };
  const trace = { x, y, mode, line: style, marker, ...rest };
  return { trace: { ...trace, hoverinfo: tell ? "none" : "skip" }, tell, choose };
}

/** A cold run starts from no rates. Where checkpoints are few, a dotted line leads from there. */
function leadIn({ rounds, fromNothing }, values, start, { color }) {
  if (!fromNothing || rounds.length > FEW_POINTS || values[0] == null) return [];
  return [line([0, rounds[0]], [start, values[0]], { color, width: 1, dash: "2px,3px" })];
}

/**
 * A flag at the top for each round with events. Changes of links also get a line down from it.
 * So do other events, if they are few enough not to hide those. `placeOf(round)` is a flag's x.
 */
function eventSeries(events, placeOf = (round) => round) {
  const byRound = new Map();
  for (const event of events) {
    if (!byRound.has(valueOf(event.round))) byRound.set(valueOf(event.round), []);
    byRound.get(valueOf(event.round)).push(event);
  }
  const isMajor = (round) => byRound.get(round).some(({ major }) => major);
  const flags = (rounds, color, size) => {
    const tell = (point) => {
      const all = byRound.get(rounds[point]).map(({ message }) => message);
      const more = all.length - EVENTS_PER_TOOLTIP;
      const lines = [`Round ${whole(rounds[point])}`, ...all.slice(0, EVENTS_PER_TOOLTIP)];
      return more > 0 ? [...lines, `and ${whole(more)} more`] : lines;
    };
    const [tops, marker] = [rounds.map(() => 1), { symbol: "triangle-down", size, color }];
    return line(
      rounds.map(placeOf),
      tops,
      {},
      { mode: "markers", marker, cliponaxis: false, yaxis: "y2", tell },
    );
  };
  const stems = (rounds, color) => {
    const xs = rounds.map(placeOf).flatMap((x) => [x, x, null]);
    const ys = rounds.flatMap(() => [0, 1, null]);
    return line(xs, ys, { color, width: 1 }, { yaxis: "y2", opacity: 0.4 });
  };
  const rounds = [...byRound.keys()];
  const [major, minor] = [rounds.filter(isMajor), rounds.filter((round) => !isMajor(round))];
  return [
    stems(minor.length <= MOST_MINOR_STEMS ? minor : [], COLOUR.minor),
    stems(major, COLOUR.event),
    flags(minor, COLOUR.minor, 7),
    flags(major, COLOUR.event, 10),
  ].filter(({ trace }) => trace.x.length);
}

/** Plotly's own ticks on a short logarithmic axis are its digits, whose labels overprint. */
function logAxis(values, label) {
  const positive = values.filter((value) => value > 0);
  const [least, most] = [lowest(positive), highest(positive)].map(Math.log10);
  const margin = Math.max(0.05 * (most - least), (1 - (most - least)) / 2);
  const range = [least - margin, most + margin];
  const decades = range[1] - range[0];
  const digits = decades < 2.2 ? [1, 2, 5] : [1];
  const tickvals = [];
  for (let power = Math.ceil(range[1]); power > range[0] - 1; power -= Math.ceil(decades / 6)) {
    tickvals.push(...digits.map((digit) => digit * 10 ** power));
  }
  return { type: "log", range, tickvals, ticktext: tickvals.map(label) };
}

const percent = (share) => (share == null ? "–" : `${amount(100 * share)}%`);
const gapAxis = (values) => logAxis(values, (gap) => `${percent(gap)} `);

/** Of an objective's values. A percentage has its sign on the axis, and a rate in the caption. */
const valueAxis = (unit) => () => (unit === "%" ? { ticksuffix: "% " } : {});
const inUnit = (unit) => (unit && unit !== "%" ? `, in ${unit}` : "");

const shareAxis = (values) => ({
  tickformat: ",.4~%",
  // Values that differ only by rounding must not fill the chart.
  ...(lowest(values.filter((each) => each != null)) > 0.99 * highest(values) && {
    range: [0, 1.08 * highest(values)],
  }),
  ...(highest(values) <= 0 && { range: [0, 1] }),
});

const countAxis = (values) => ({
  range: [0, Math.max(1, 1.08 * highest(values))],
  dtick: highest(values) < 6 ? 1 : undefined,
});

/** A curve of [x, y]. A value with a hole on either side would not show without a dot. */
function curveLine([x, y], style, tell) {
  const alone = y.some((value, n) => value != null && y[n - 1] == null && y[n + 1] == null);
  const thin = x.length > 200 && { width: style.width / 2 };
  const options = { tell: (n) => tell(x[n], y[n]), ...(alone && { mode: "lines+markers" }) };
  return line(x, y, { ...style, ...thin }, options);
}

/** A line at a link's capacity, which is `full` on this axis, if one of the curves passes it. */
function capacityLine(curves, full) {
  if (!curves.some(([, y]) => highest(y) > full)) return [];
  const [[x]] = curves;
  return [line([x[0], x.at(-1)], [full, full], { color: COLOUR.overload, width: 1 })];
}

function plotLayout(across, xaxis, yaxis) {
  const axis = {
    automargin: true,
    zeroline: false,
    gridcolor: "#edf0f4",
    exponentformat: "e",
    minexponent: 7,
  };
  const ticks = { ticks: "outside", ticklen: 4, tickcolor: "#cdd3dc", linecolor: "#cdd3dc" };
  const title = { text: across, standoff: 4, font: { size: 11 } };
  return {
    font: { family: pageStyle.fontFamily, size: 11, color: COLOUR.muted },
    margin: { l: 36, r: 20, t: 12, b: 36 },
    showlegend: false,
    hovermode: "closest",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: { ...axis, ...ticks, title, showgrid: false, tickformat: ",~f", ...xaxis },
    yaxis: { ...axis, nticks: 6, separatethousands: true, ticksuffix: " ", ...yaxis },
    yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
  };
}

/**
 * Draws `series()`, and draws it again when `logRounds` or one of `follows` changes.
 * `yaxis(values)` gives that axis's settings, and `range()` the part of x to show.
 */
function chart(
  series,
  { logRounds = shared(false), follows = [], yaxis, range, across = "round" },
) {
  if (!series().some(({ trace }) => !trace.yaxis && trace.y.some((y) => y != null))) {
    return el("p.empty", null, "There is no value to draw.");
  }
  const plot = el("div");
  const frame = el("div.chart", { onpointerleave: hideTooltip }, plot);
  let drawn;

  function draw() {
    if (!frame.clientWidth || !window.Plotly) return;
    const first = !drawn;
    drawn = series();
    const own = drawn.map(({ trace }) => trace).filter((trace) => !trace.yaxis);
    const [xs, ys] = [own.flatMap(({ x }) => x), own.flatMap(({ y }) => y)];
    const scale = logRounds.get()
      ? logAxis(xs, whole)
      : { type: "linear", rangemode: "tozero", dtick: highest(xs) < 8 ? 1 : undefined };
    if (range) Object.assign(scale, { range: range(), dtick: undefined });
    const uirevision = `${scale.type} ${range?.()}`; // A reader's zoom lasts until this changes.
    const size = { width: frame.clientWidth, height: frame.clientHeight };
    const layout = { ...plotLayout(across, scale, yaxis?.(ys)), ...size, uirevision };
    Plotly.react(
      plot,
      drawn.map(({ trace }) => trace),
      layout,
      PLOT_CONFIG,
    );
    if (!first) return;
    plot.on("plotly_hover", ({ event, points: [{ curveNumber, pointNumber }] }) =>
      showTooltip(event, drawn[curveNumber].tell(pointNumber)),
    );
    plot.on("plotly_unhover", hideTooltip);
    plot.on("plotly_click", ({ points }) => drawn[points[0].curveNumber].choose?.());
  }

  whenSized(frame, draw);
  if (!window.Plotly) addEventListener("DOMContentLoaded", draw);
  for (const state of [logRounds, ...follows]) state.onChange(draw);
  return frame;
}

/** Whether rounds start on a logarithmic axis: in long runs, unless events are the story. */
function roundScaleOf(runs) {
  const long = runs.some(({ trace: { rounds } }) => rounds.at(-1) >= LONG_RUN * rounds[0]);
  const isCalm = ({ events, isSeries }) =>
    !isSeries && events.every(({ round }) => !valueOf(round));
  return shared(long && runs.every(isCalm));
}

function scaleSwitch(logRounds) {
  const buttons = ["Linear", "Log"].map((label, log) =>
    el("button", { onclick: () => logRounds.set(Boolean(log)) }, label),
  );
  const show = () =>
    buttons.forEach((b, log) => b.setAttribute("aria-pressed", +logRounds.get() === log));
  logRounds.onChange(show);
  show();
  return el("div.buttons", { role: "group", "aria-label": "Scale of the rounds" }, buttons);
}

const GAPS = { projected_gap: "own routing, W paths", relaxed_gap: "rates on all paths" };

/** A gap of zero has no place on a logarithmic axis, so tiny ones rest on a floor. */
function gapLines({ trace }, column, style, name) {
  const gaps = trace[column].map((gap) => (gap == null ? null : Math.max(gap, 1e-6)));
  const tell = (n) => [name, `Round ${whole(trace.rounds[n])}: ${percent(trace[column][n])}`];
  return [...leadIn(trace, gaps, 1, style), line(trace.rounds, gaps, style, { tell })];
}
