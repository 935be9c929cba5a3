// What changes of the network did: the victims of failures, and with --live the recoveries.

const CARRIED = { color: COLOUR.blue, width: 2.5, shape: "hv" };
const RECOVERING = "rgba(168, 67, 127, 0.1)"; // A tint of the flags' colour.
const LISTED_VICTIMS = 3; // Each takes several lines, and their table has them all.
const LONGEST_IN_MS = 10; // Seconds. A shorter run is drawn in milliseconds.

const victimsOf = ({ victims }, failure) => victims.filter((each) => each.failure === failure);
const hasFailed = ({ failures }, link) => failures.some(({ links }) => links.includes(link));

/** For the panel under the map: each failure of a link, with where its users went. */
function failureLists(run, link, userButton) {
  const item = ({ user, name, to, before, after }) =>
    el(
      "li.victim",
      null,
      user == null ? el("span", null, name) : userButton(user),
      el("span.number", null, valueOf(before) != null && `${textOf(before)}, then `, textOf(after)),
      el("span.note", null, `Paths after: ${to}`),
    );
  return run.failures.map(
    ({ links, story }, failure) =>
      links.includes(link) && [
        el("p.note", null, story),
        shortList(victimsOf(run, failure).map(item), LISTED_VICTIMS),
      ],
  );
}

function victimTable({ failures, victims, counts }, choice) {
  const losses = victims.some(({ lost }) => valueOf(lost) != null);
  const fields = {
    User: "name",
    "Paths before": "from",
    "Paths after": "to",
    "Rate before": "before",
    "Rate after": "after",
    ...(losses && { Lost: "lost" }),
  };
  const failure = (n) => failures[victims[n].failure].name;
  const note =
    "From the last routing on record before a failure, to the one just before the next change, " +
    "or at the end of the step or the run.";
  return tableCard("victims", "Victims of failures", {
    note: `${portion(victims, counts.victims)}${note}`,
    columns: [{ title: "Failure", cell: failure }, ...fieldColumns(victims, fields)],
    rows: byNumber(victims),
    searched: (n) => `${failure(n)} ${victims[n].name}`,
    pick: {
      state: choice,
      canChoose: (n) => victims[n].user != null,
      choose: (n, from) => choice.set({ user: victims[n].user, from }),
      isChosen: (n) => choice.get().user === victims[n].user,
    },
  });
}

/** The part of a series that lies between two x, and a point beyond each. */
function clipped({ trace, tell }, [from, to]) {
  const first = Math.max(
    0,
    trace.x.findLastIndex((x) => x <= from),
  );
  const end = trace.x.findLastIndex((x) => x < to) + 2;
  const [x, y] = [trace.x.slice(first, end), trace.y.slice(first, end)];
  return { trace: { ...trace, x, y }, tell: (n) => tell(first + n) };
}

/** The routing that the agents carry, against the clock: all of it, and the `chosen` recovery. */
function carriedCard({ carried, trace, recoveries, objective }, chosen) {
  const [scale, clock] = carried.seconds.at(-1) < LONGEST_IN_MS ? [1000, "ms"] : [1, "s"];
  const curve = (name, { rounds, seconds }, values, style) => {
    const times = seconds.map((each) => each * scale);
    const tell = (n) => [
      `${amount(times[n], clock)}, round ${whole(rounds[n])}`,
      `${capitalised(name)} ${amount(values[n], trace.unit)}`,
    ];
    return line(times, values, style, { tell, name, mode: "lines" });
  };
  const curves = () => [
    curve(objective.bound, trace, trace.bound, { ...LIMIT, shape: "hv" }),
    curve("search", trace, trace.projected, RELAXED),
    curve("carried", carried, carried.values, CARRIED),
  ];
  const timeOf = (round) => scale * carried.seconds[carried.rounds.findIndex((r) => r >= round)];
  const flags = () =>
    eventSeries(
      recoveries.map((each) => ({ ...each, major: true })),
      timeOf,
    );
  const axes = { yaxis: valueAxis(trace.unit), across: `time (${clock})` };
  const panel = (title, drawn) => el("div", null, el("h3", null, title), drawn);

  function closeUp() {
    const span = () => {
      const { round, time } = recoveries[chosen.get()];
      return [timeOf(valueOf(round)), timeOf(valueOf(round)) + scale * valueOf(time)];
    };
    const range = () => {
      const [[start, end], last] = [span(), scale * carried.seconds.at(-1)];
      const margin = Math.max(end - start, last / 50);
      return [Math.max(0, start - margin / 2), Math.min(last, end + margin)];
    };
    const shade = { yaxis: "y2", fill: "tozeroy", fillcolor: RECOVERING };
    const series = () => [
      line(span(), [1, 1], { width: 0 }, shade),
      ...curves().map((each) => clipped(each, range())),
      ...flags(),
    ];
    const title = el("span");
    const name = (n) =>
      fill(title, `Round ${textOf(recoveries[n].round)}: ${recoveries[n].message}`);
    chosen.onChange(name);
    name(chosen.get());
    return panel(title, chart(series, { ...axes, follows: [chosen], range }));
  }

  const legend = legendOf(
    key(swatch(CARRIED.color), "carried"),
    key(swatch(RELAXED.color), "the search, cut to W paths"),
    key(swatch(LIMIT.color, "dash"), objective.bound),
    recoveries.length > 0 && [
      key(glyph("▼", COLOUR.event), "a change"),
      key(el("span.ramp.short", { style: `background: ${RECOVERING}` }), "recovering"),
    ],
  );
  const note = `The ${objective.name} of the rates that the agents hold${inUnit(trace.unit)}.`;
  const panels = [
    panel(
      "The whole run",
      chart(() => [...curves(), ...flags()], axes),
    ),
    recoveries.length > 0 && closeUp(),
  ];
  const body = el("div.row.even", null, panels);
  return card("carried", "What the network carried", { note }, legend, body);
}

/** With --live. The close-up opens on the recovery that lost most. */
function carriedRows(run) {
  const losses = run.recoveries.map(({ lost }) => valueOf(lost));
  const chosen = shared(losses.indexOf(highest(losses)));
  const drawn = carriedCard(run, chosen);
  const choose = (n) => {
    chosen.set(n);
    drawn.scrollIntoView({ block: "nearest" });
  };
  const pick = { state: chosen, choose, isChosen: (n) => chosen.get() === n };
  return [drawn, losses.length > 0 && recoveryTable(run, pick)].map(
    (each) => each && el("div.row", null, each),
  );
}

function recoveryTable({ recoveries, counts }, pick) {
  const fields = {
    Change: "message",
    Round: "round",
    Before: "before",
    Worst: "worst",
    After: "after",
    "Rounds to recover": "rounds",
    "Time to recover": "time",
    Lost: "lost",
  };
  const note = "“After” is the best before the next change, and a recovery ends within 1% of it.";
  return tableCard("recoveries", "Recoveries", {
    note: `${portion(recoveries, counts.recoveries)}${note}`,
    columns: fieldColumns(recoveries, fields),
    rows: byNumber(recoveries),
    searched: (n) => recoveries[n].message,
    pick,
  });
}
