// How one run went: its curves over the rounds, and the stages that followed them.

const MOST_LINES = 40;
const LISTED_EVENTS = 3;
const LISTED_CHANGES = 6;

// The agents' own routing is the strong line. Rates on more than W paths are no routing yet.
const OWN = { color: COLOUR.blue, width: 2 };
const RELAXED = { color: COLOUR.pale, width: 1.5 };
const LIMIT = { color: COLOUR.ink, width: 1.25, dash: "5px,3px" };

const legendOf = (...keys) => el("div.legend", null, keys);

function convergenceCard({ trace, events, counts, central }, logRounds) {
  const { rounds, relaxed, projected, upper_bound: bound, unit, final } = trace;
  const tell = (n) => [
    `Round ${whole(rounds[n])}`,
    `Upper bound ${amount(bound[n], unit)}`,
    `Rates on all paths ${amount(relaxed[n], unit)}`,
    `Own routing ${amount(projected[n], unit)}`,
  ];
  const [ending, color] = central
    ? ["after a central solver", COLOUR.central]
    : ["result", OWN.color];
  const routing = {
    mode: "markers",
    marker: { symbol: "diamond", size: 11, color, line: { color: "#fff", width: 1 } },
    tell: () => ["Final routing", amount(final[1], unit)],
  };
  const curve = (name, style) => [
    // Only under throughput do rates of zero have a utility of 0.
    ...(trace.name.endsWith("throughput") ? leadIn(trace, trace[name], 0, style) : []),
    line(rounds, trace[name], style, { tell, name }),
  ];
  const series = () => [
    line(rounds, bound, LIMIT, { tell, name: "upper_bound" }),
    ...curve("relaxed", RELAXED),
    ...curve("projected", OWN),
    ...(rounds.length ? [line([final[0]], [final[1]], {}, routing)] : []),
    ...eventSeries(events),
  ];
  const legend = legendOf(
    key(swatch(LIMIT.color, "dash"), "bound"),
    key(swatch(RELAXED.color), GAPS.relaxed_gap),
    hasValues(projected) && key(swatch(OWN.color), GAPS.projected_gap),
    key(glyph("◆", color), ending),
  );
  const sparse = rounds.length <= FEW_POINTS && trace.every > 1;
  const note = withFlags(
    `The agents’ ${trace.name}${unit ? ` in ${unit}` : ""}, scaled to fit.` +
      (sparse ? ` A dot every ${whole(trace.every)} rounds; --checkpoint-every sets that.` : ""),
  );
  const options = { note, control: scaleSwitch(logRounds) };
  const body = [legend, chart(series, { logRounds }), eventList(events, counts.events)];
  return card("convergence", "Convergence", options, body);
}

/** The events come in order of interest, with changes of links first. */
function eventList(events, count) {
  const changes = events.filter(({ major }) => major).length;
  const listed = events
    .slice(0, Math.max(LISTED_EVENTS, Math.min(changes, LISTED_CHANGES)))
    .sort((a, b) => valueOf(a.round) - valueOf(b.round));
  const item = ({ round, message, major }) =>
    el(`li${flagged("major", major)}`, null, el("b", null, `▼ Round ${textOf(round)}`), message);
  const rest = el("li", null, el("a", { href: "#events" }, `${whole(count - listed.length)} more`));
  return count > 0 && el("ul.recent", null, listed.map(item), count > listed.length && rest);
}

function gapCard({ trace, events }, logRounds) {
  const { rounds, tolerance, stopsOn } = trace;
  const limit = () =>
    line([logRounds.get() ? rounds[0] : 0, rounds.at(-1)], [tolerance, tolerance], LIMIT);
  const styles = Object.entries({ relaxed_gap: RELAXED, projected_gap: OWN }).filter(([column]) =>
    hasValues(trace[column]),
  );
  const series = () => [
    ...(tolerance && rounds.length ? [limit()] : []),
    ...styles.flatMap(([column, style]) => gapLines(trace, column, style, GAPS[column])),
    ...eventSeries(events),
  ];
  const best = stopsOn === "projected_gap" ? "The routing is the best so far. " : "";
  const note = tolerance
    ? `${best}The run stops when the ${best ? "dark" : "pale"} line falls to ${percent(tolerance)}.`
    : best;
  const legend = legendOf(styles.map(([column, { color }]) => key(swatch(color), GAPS[column])));
  const drawn = chart(series, { logRounds, yaxis: gapAxis });
  return card("gap", "The agents’ gap to the bound", { note }, legend, drawn);
}

/** A traffic series, step by step. A step without traffic leaves a hole where it has no value. */
function stepCards({ steps }) {
  const shares = (values) => ({
    tickformat: ".4~%",
    // Values that differ only by rounding must not fill the chart.
    ...(highest(values) - lowest(values.filter((each) => each != null)) < 0.01 && {
      range: [0, 1.08 * highest(values) || 1],
    }),
  });
  const counts = (values) => ({
    range: [0, Math.max(1, 1.08 * highest(values))],
    dtick: highest(values) < 6 ? 1 : undefined,
  });
  return [
    ["demand_met", "Demand met", "Carried over demanded.", percent, shares],
    ["max_utilisation", "Utilisation", "Of the fullest link.", percent, shares],
    ["path_changes", "Path changes", "Users who took a new path.", amount, counts],
    ["gap", "Gap", "Of each step’s routing to its bound.", percent, shares],
  ].map(([column, title, note, text, yaxis]) => {
    const [x, y] = steps[column];
    const tell = (n) => [`Step ${whole(x[n])}`, `${title} ${text(y[n])}`];
    const alone = y.some((value, n) => value != null && y[n - 1] == null && y[n + 1] == null);
    const style = {
      ...OWN,
      width: x.length > 200 ? 1 : 2,
      shape: yaxis === counts ? "hvh" : "linear",
    };
    const series = () => [line(x, y, style, { tell, ...(alone && { mode: "lines+markers" }) })];
    return card(`${column}-steps`, title, { note }, chart(series, { yaxis, across: "step" }));
  });
}

/** Up to MOST_LINES of the lines that ever leave zero, from high to low and most near the top. */
function typicalLines(lines) {
  const peaks = lines.map(highest);
  const ranked = byNumber(lines)
    .filter((n) => peaks[n] > 0)
    .sort((a, b) => peaks[b] - peaks[a]);
  if (ranked.length <= MOST_LINES) return ranked;
  const skipped = (n) => Math.round((ranked.length - MOST_LINES) * (n / (MOST_LINES - 1)) ** 2);
  return Array.from({ length: MOST_LINES }, (_, n) => ranked[n + skipped(n)]);
}

/** Typical lines in grey, and over them those that `lit()` names. `kind` is "link" or "user". */
function historyCard(run, choice, logRounds, { id, title, kind, lines, lit, factor = 1, unit }) {
  const { rounds } = run.history;
  const records = run[`${kind}s`];
  const typical = typicalLines(lines);
  const drawn = (style) => (number) => {
    const values = lines[number].map((value) => (value == null ? null : value * factor));
    const own = line(values.length ? rounds : [], values, style, {
      tell: (n) => [records[number].name, `Round ${whole(rounds[n])}: ${amount(values[n], unit)}`],
      choose: () => choice.set({ [kind]: number }),
    });
    return [...leadIn({ rounds, cold: run.trace.cold }, values, 0, style), own];
  };
  const series = () => [
    ...typical.flatMap(drawn({ color: "rgba(84, 116, 156, 0.32)", width: 1 })),
    ...lit()
      .slice(0, MOST_LINES)
      .flatMap(drawn({ color: COLOUR.chosen, width: 2 })),
    ...eventSeries(run.events),
  ];
  const which =
    typical.length < MOST_LINES && records.length === run.counts[`${kind}s`]
      ? `Each ${kind} ever above zero`
      : `${typical.length} of ${whole(run.counts[`${kind}s`])} ${kind}s, high to low`;
  const options = { logRounds, follows: [choice], yaxis: () => ({ rangemode: "tozero" }) };
  const note = `${which}; your choice in orange.`;
  return card(id, unit ? `${title}, ${unit}` : title, { note }, chart(series, options));
}

function historyCards(run, choice, logRounds) {
  const { prices, rates, rateFactor, rateUnit } = run.history;
  return [
    {
      id: "prices",
      title: "Link prices",
      kind: "link",
      lines: prices,
      lit: () => litLinks(run, choice.get()),
    },
    {
      id: "rates",
      title: "User rates",
      kind: "user",
      lines: rates,
      lit: () => litUsers(run, choice.get()),
      factor: rateFactor,
      unit: rateUnit,
    },
  ].map((what) => historyCard(run, choice, logRounds, what));
}

// The stages as distances from the bound, on an axis just long enough for the largest.

const STAGE_SPANS = [0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5];

function stagesCard({ stages }) {
  const widest = highest(stages.map(({ gap }) => valueOf(gap) ?? 0));
  const span = STAGE_SPANS.find((each) => each >= widest) ?? 1;
  const head = el(
    "div.stage.note",
    null,
    el("span"),
    el("span.ticks", null, el("span", null, `−${amount(100 * span)}%`), el("span", null, "bound")),
    el("span.number", null, "Utility"),
    el("span.number", null, "Gap"),
  );
  const row = ({ name, by, note, utility, gap, final }) =>
    el(
      `div.stage.${by.split(" ")[0]}${flagged("final", final)}`,
      null,
      el("span", null, el("b", null, name), el("span.note", null, `${by}: ${note}`)),
      el(
        "span.track",
        null,
        valueOf(gap) != null && el("i", { style: `width: ${(100 * valueOf(gap)) / span}%` }),
      ),
      el("span.number", null, utility),
      el("span.number", null, textOf(gap)),
    );
  const body = el("div.stages", null, head, stages.map(row));
  return card("stages", "Who reached what", {}, body);
}
