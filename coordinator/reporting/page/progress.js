// How one run went: its curves over the rounds, and the stages that followed them.

const MOST_LINES = 40;
const LISTED_EVENTS = 4;

function convergenceCard({ trace, events, figures }, logRounds) {
  const { rounds, utility, bound, unit, final } = trace;
  const tell = (n) => [
    `Round ${whole(rounds[n])}`,
    `Upper bound ${amount(bound[n], unit)}`,
    `Agents’ rates ${amount(utility[n], unit)}`,
  ];
  const routing = {
    mode: "markers",
    marker: { symbol: "diamond", size: 10, color: COLOUR.blue, line: { color: "#fff", width: 1 } },
    tell: () => ["Final routing", amount(final[1], unit)],
  };
  const series = () => [
    line(rounds, bound, { color: COLOUR.ink, width: 1.5, dash: "5px,3px" }, { tell }),
    line(rounds, utility, { color: COLOUR.blue, width: 2.25 }, { tell }),
    ...(rounds.length ? [line([final[0]], [final[1]], {}, routing)] : []),
    ...eventSeries(events),
  ];
  const legend = el(
    "div.legend",
    null,
    key(swatch(COLOUR.ink, "dash"), "upper bound"),
    key(swatch(COLOUR.blue), "agents’ rates"),
    key(glyph("◆", COLOUR.blue), "final routing"),
    events.length > 0 && key(glyph("▼", COLOUR.event), "event"),
  );
  const note = `The ${figures[0][0]}${unit ? ` in ${unit}` : ""}, with the rates scaled to fit.`;
  const options = { note, control: scaleSwitch(logRounds) };
  const body = [legend, chart(series, { logRounds }), eventList(events)];
  return card("convergence", "Convergence", options, body);
}

function eventList(events) {
  const listed = events.length > LISTED_EVENTS ? events.slice(0, LISTED_EVENTS - 1) : events;
  const item = ({ round, message }) => el("li", null, el("b", null, `▼ ${textOf(round)}`), message);
  const rest = el("li", null, el("a", { href: "#events" }, `All ${whole(events.length)} events`));
  return events.length > 0 && el("ul.recent", null, listed.map(item), listed !== events && rest);
}

function gapCard({ trace, events }, logRounds) {
  const { rounds, tolerance } = trace;
  const ends = tolerance && rounds.length > 1 ? [rounds[0], rounds.at(-1)] : [];
  const series = () => [
    line(
      ends,
      ends.map(() => tolerance),
      { color: COLOUR.ink, width: 1, dash: "5px,3px" },
    ),
    gapLine(trace, { color: COLOUR.blue, width: 2 }, "The agents’ gap"),
    ...eventSeries(events),
  ];
  const note = tolerance
    ? `The run stops when it falls to ${amount(100 * tolerance)}%.`
    : "This run had no tolerance to stop at.";
  return card("gap", "The agents’ gap", { note }, chart(series, { logRounds, yaxis: GAP_AXIS }));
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
    return line(rounds, values, style, {
      tell: (n) => [records[number].name, `Round ${whole(rounds[n])}: ${amount(values[n], unit)}`],
      choose: () => choice.set({ [kind]: number }),
    });
  };
  const series = () => [
    ...typical.map(drawn({ color: "rgba(84, 116, 156, 0.32)", width: 1 })),
    ...lit()
      .slice(0, MOST_LINES)
      .map(drawn({ color: COLOUR.chosen, width: 2 })),
    ...eventSeries(run.events),
  ];
  const which =
    typical.length < MOST_LINES
      ? `Each ${kind} ever above zero`
      : `${MOST_LINES} of ${whole(lines.length)} ${kind}s, high to low`;
  const options = { logRounds, follows: [choice], yaxis: { rangemode: "tozero" } };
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
  const row = ({ name, note, utility, gap, central }) =>
    el(
      `div.stage${flagged("central", central)}${flagged("final", name === "polished")}`,
      null,
      el("span", null, el("b", null, name), el("span.note", null, note)),
      el("span.track", null, gap && el("i", { style: `width: ${(100 * valueOf(gap)) / span}%` })),
      el("span.number", null, utility),
      el("span.number", null, gap ? textOf(gap) : "–"),
    );
  const body = el("div.stages", null, head, stages.map(row));
  return card("stages", "From the agents’ rates to a routing", {}, body);
}
