// Line charts over the rounds. Legends and tooltips are the page's own, since they hold names.

const PLOT_CONFIG = { displayModeBar: false, showTips: false, doubleClick: "autosize" };
const LONG_RUN = 100; // The last checkpoint's round over the first's.
const EVENTS_PER_TOOLTIP = 5;

/** A series for `chart`. `tell(point)` gives its tooltip, and `choose()` answers a click. */
function line(x, y, style, { tell, choose, ...rest } = {}) {
  const mode = x.length === 1 ? "markers" : "lines";
  const trace = { x, y, mode, line: style, marker: { color: style.color }, ...rest };
  return { trace: { ...trace, hoverinfo: tell ? "none" : "skip" }, tell, choose };
}

/** A flag at the top for each round with events, and a line down from it. */
function eventSeries(events) {
  const messages = new Map();
  for (const { round, message } of events) {
    if (!messages.has(valueOf(round))) messages.set(valueOf(round), []);
    messages.get(valueOf(round)).push(message);
  }
  const rounds = [...messages.keys()];
  const tell = (point) => {
    const all = messages.get(rounds[point]);
    const more = all.length - EVENTS_PER_TOOLTIP;
    const lines = [`Round ${whole(rounds[point])}`, ...all.slice(0, EVENTS_PER_TOOLTIP)];
    return more > 0 ? [...lines, `and ${whole(more)} more`] : lines;
  };
  const marker = { symbol: "triangle-down", size: 9, color: COLOUR.event };
  const flags = { mode: "markers", marker, cliponaxis: false, yaxis: "y2", tell };
  const [xs, ys] = [rounds.flatMap((x) => [x, x, null]), rounds.flatMap(() => [0, 1, null])];
  const stems = line(xs, ys, { color: COLOUR.event, width: 1 }, { yaxis: "y2", opacity: 0.35 });
  return rounds.length
    ? [
        stems,
        line(
          rounds,
          rounds.map(() => 1),
          {},
          flags,
        ),
      ]
    : [];
}

function plotLayout(roundScale, yaxis) {
  const axis = {
    automargin: true,
    zeroline: false,
    gridcolor: "#edf0f4",
    exponentformat: "e",
    minexponent: 7,
  };
  const ticks = { ticks: "outside", ticklen: 4, tickcolor: "#cdd3dc", linecolor: "#cdd3dc" };
  const title = { text: "round", standoff: 4, font: { size: 11 } };
  return {
    font: { family: pageStyle.fontFamily, size: 11, color: COLOUR.muted },
    margin: { l: 36, r: 10, t: 12, b: 36 },
    showlegend: false,
    hovermode: "closest",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: { ...axis, ...ticks, ...roundScale, title, showgrid: false, tickformat: ",~f" },
    yaxis: { ...axis, nticks: 6, separatethousands: true, ticksuffix: " ", ...yaxis },
    yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
  };
}

/** Draws `series()`, and draws it again when `logRounds` or one of `follows` changes. */
function chart(series, { logRounds, follows = [], yaxis }) {
  if (!series().some(({ trace }) => !trace.yaxis && trace.y.some((y) => y != null))) {
    return el("p.empty", null, "No checkpoint has a value to draw.");
  }
  const plot = el("div");
  const frame = el("div.chart", { onpointerleave: hideTooltip }, plot);
  let drawn;

  function draw() {
    if (!frame.clientWidth || !window.Plotly) return;
    const first = !drawn;
    drawn = series();
    const scale = logRounds.get()
      ? { type: "log", nticks: 6 }
      : { type: "linear", rangemode: "tozero" };
    const size = { width: frame.clientWidth, height: frame.clientHeight };
    const layout = { ...plotLayout(scale, yaxis), ...size, uirevision: scale.type };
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
  return shared(long && runs.every(({ events }) => events.every(({ round }) => !valueOf(round))));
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

const GAP_AXIS = { type: "log", tickformat: ".3~p" };

/** A gap of zero has no place on a logarithmic axis, so tiny ones rest on a floor. */
function gapLine({ rounds, gap }, style, name) {
  const tell = (n) => [name, `Round ${whole(rounds[n])}: ${amount(100 * gap[n])}%`];
  return line(
    rounds,
    gap.map((each) => (each == null ? null : Math.max(each, 1e-7))),
    style,
    { tell },
  );
}
