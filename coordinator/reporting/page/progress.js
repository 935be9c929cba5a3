// How one run went: its curves over the rounds, and the stages that followed them.

const MOST_LINES = 40;
const LISTED_EVENTS = 3;
const LISTED_CHANGES = 6;

// The agents' own routing is the strong line. Rates on more than W paths are no routing yet.
const OWN = { color: COLOUR.blue, width: 2 };
const RELAXED = { color: COLOUR.pale, width: 1.5 };
const LIMIT = { color: COLOUR.ink, width: 1.25, dash: "5px,3px" };
const PROVEN = { color: COLOUR.minor, width: 1, dash: "2px,3px" };

const legendOf = (...keys) => el("div.legend", null, keys);

function convergenceCard({ trace, objective, events, counts, central, carried }, logRounds) {
  const { rounds, relaxed, projected, bound, upper_bound: proven, unit, final } = trace;
  const tell = (n) => [
    `Round ${whole(rounds[n])}`,
    `${capitalised(objective.bound)} ${amount(bound[n], unit)}`,
    `Proven by then ${amount(proven[n], unit)}`,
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
    ...(objective.isThroughput ? leadIn(trace, trace[name], 0, style) : []),
    line(rounds, trace[name], style, { tell, name }),
  ];
  const series = () => [
    line(rounds, proven, PROVEN, { tell, name: "upper_bound" }),
    line(rounds, bound, LIMIT, { tell }),
    ...curve("relaxed", RELAXED),
    ...curve("projected", OWN),
    ...(rounds.length ? [line([final[0]], [final[1]], {}, routing)] : []),
    ...eventSeries(events),
  ];
  const legend = legendOf(
    key(swatch(LIMIT.color, "dash"), objective.bound),
    key(swatch(PROVEN.color, "dot"), "proven by then"),
    key(swatch(RELAXED.color), GAPS.relaxed_gap),
    hasValues(projected) && key(swatch(OWN.color), GAPS.projected_gap),
    key(glyph("◆", color), ending),
  );
  const sparse = rounds.length <= FEW_POINTS && trace.every > 1;
  const note = withFlags(
    `The ${carried ? "search’s" : "agents’"} ${objective.name}${inUnit(unit)}, with the rates scaled ${objective.scaling}.` +
      (sparse ? ` A dot every ${whole(trace.every)} rounds; --checkpoint-every sets that.` : ""),
  );
  const options = { note, control: scaleSwitch(logRounds) };
  const drawn = chart(series, { logRounds, yaxis: valueAxis(unit) });
  return card(
    "convergence",
    "Convergence",
    options,
    legend,
    drawn,
    eventList(events, counts.events),
  );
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

function gapCard(run, logRounds) {
  const { trace, events, carried } = run;
  const { rounds, tolerance, keepsBest } = trace;
  const limit = () =>
    line([logRounds.get() ? rounds[0] : 0, rounds.at(-1)], [tolerance, tolerance], LIMIT);
  const styles = Object.entries({ relaxed_gap: RELAXED, projected_gap: OWN }).filter(([column]) =>
    hasValues(trace[column]),
  );
  const series = () => [
    ...(tolerance && rounds.length ? [limit()] : []),
    ...styles.flatMap(([column, style]) => gapLines(run, column, style, GAPS[column])),
    ...eventSeries(events),
  ];
  const note = [
    "To the dashed bound under Convergence.",
    carried ? "The routing is the carried one." : keepsBest && "The routing is the best so far.",
    tolerance > 0 &&
      `The run may stop once it can prove ${percent(tolerance)} for the ` +
        (keepsBest ? "dark line." : "pale line, allowing for static prices."),
  ]
    .filter(Boolean)
    .join(" ");
  const legend = legendOf(styles.map(([column, { color }]) => key(swatch(color), GAPS[column])));
  const drawn = chart(series, { logRounds, yaxis: gapAxis });
  return card("gap", "The agents’ gap to the bound", { note }, legend, drawn);
}

/** What the agents' own rates would do to a real network, if they were sent at each checkpoint. */
function searchCard({ search, events }, logRounds) {
  const charts = [
    ["users_over_limit", "Users on more than W paths", amount, countAxis],
    ["peak_utilisation", "Load of the fullest link", percent, shareAxis],
    ["path_changes", "Users whose W largest paths changed", amount, countAxis],
  ].map(([column, title, text, yaxis]) => {
    const tell = (round, value) => [`Round ${whole(round)}`, `${title}: ${text(value)}`];
    const series = () => [
      ...(yaxis === shareAxis ? capacityLine([search[column]], 1) : []),
      curveLine(search[column], OWN, tell),
      ...eventSeries(events),
    ];
    return el("div", null, el("h3", null, title), chart(series, { logRounds, yaxis }));
  });
  const body = el("div.row.even", null, charts);
  return card("search", "The rounds are a search", { note: search.note }, body);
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
function historyCard(run, choice, logRounds, what) {
  const { id, title, caveat = "", kind, lines, lit, factor = 1, unit } = what;
  const { rounds } = run.history;
  const records = run[`${kind}s`];
  const typical = typicalLines(lines);
  const drawn = (style) => (number) => {
    const values = lines[number].map((value) => (value == null ? null : value * factor));
    const own = line(values.length ? rounds : [], values, style, {
      tell: (n) => [records[number].name, `Round ${whole(rounds[n])}: ${amount(values[n], unit)}`],
      choose: () => choice.set({ [kind]: number }),
    });
    return [...leadIn({ ...run.trace, rounds }, values, 0, style), own];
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
  const note = `${which}; your choice in orange. ${caveat}`;
  return card(id, unit ? `${title}, ${unit}` : title, { note }, chart(series, options));
}

function historyCards(run, choice, logRounds) {
  const { prices, rates, rateFactor, rateUnit } = run.history;
  return [
    {
      id: "prices",
      title: "The agents’ own prices",
      caveat: "They steer the search, and need not be what capacity is worth.",
      kind: "link",
      lines: prices,
      lit: () => litLinks(run, choice.get()),
    },
    !run.objective.carriesAll && {
      id: "rates",
      title: "User rates",
      kind: "user",
      lines: rates,
      lit: () => litUsers(run, choice.get()),
      factor: rateFactor,
      unit: rateUnit,
    },
  ].map((what) => what && historyCard(run, choice, logRounds, what));
}

// The stages as distances from the bound, on an axis just long enough for the largest.

const STAGE_SPANS = [0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5];

function stagesCard({ stages: { heading, rows }, isSeries }) {
  const widest = highest(rows.map(({ gap }) => valueOf(gap) ?? 0));
  const span = STAGE_SPANS.find((each) => each >= widest) ?? 1;
  const head = el(
    "div.stage.note",
    null,
    el("span"),
    el("span.ticks", null, el("span", null, percent(span)), el("span", null, "bound")),
    el("span.number", null, capitalised(heading)),
    el("span.number", null, "Gap"),
  );
  const how = (note) => el("span.how", null, `: ${note}`); // A narrow page leaves it out.
  const row = ({ name, by, note, value, gap, final }) =>
    el(
      `div.stage.${by.split(" ")[0]}${flagged("final", final)}`,
      null,
      el("span", null, el("b", null, name), el("span.note", null, by, how(note))),
      el(
        "span.track",
        null,
        valueOf(gap) != null && el("i", { style: `width: ${(100 * valueOf(gap)) / span}%` }),
      ),
      el("span.number", null, value),
      el("span.number", null, textOf(gap)),
    );
  const body = el("div.stages", null, head, rows.map(row));
  return card("stages", `Who reached what${isSeries ? " in the last step" : ""}`, {}, body);
}
