// The page of several runs: a table and charts of them all, then any one in full.

// Okabe and Ito's palette, without the yellow that is faint on white. Dashes extend it.
const RUN_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#333333"];
const RUN_DASHES = ["solid", "dashdot", "dash"];

const runStyle = (n) => ({
  color: RUN_COLOURS[n % RUN_COLOURS.length],
  dash: RUN_DASHES[Math.floor(n / RUN_COLOURS.length) % RUN_DASHES.length],
  width: 2,
});
const runKey = (runs) => (n) => key(swatch(runStyle(n).color, runStyle(n).dash), runs[n].label);

function runTable({ rows, groups, differing }, runs, shown) {
  const figures = {
    Rounds: "rounds",
    "Agents’ own": "own",
    Final: "utility",
    Bound: "bound",
    Gap: "gap",
    Served: "served",
    ...(rows.some(({ met }) => valueOf(met) != null) && { "Demand met": "met" }),
    Time: "time",
  };
  const setting = (name, at) => ({ title: `--${name}`, cell: (n) => rows[n].settings[at] });
  return tableCard("runs", "Runs", {
    note: "With the settings that differ. Click a run to see it in full below.",
    columns: [
      { title: "Run", cell: (n) => runs[n].label, show: runKey(runs) },
      ...(groups.length > 1 ? fieldColumns(runs, { Problem: "title" }) : []),
      { title: "Status", cell: (n) => runs[n].status, show: (n) => statusBadge(runs[n].status) },
      ...fieldColumns(rows, figures),
      ...differing.map(setting),
    ],
    rows: byNumber(runs),
    searched: (n) => [runs[n].label, runs[n].title, runs[n].status, ...rows[n].settings].join(" "),
    pick: { state: shown, choose: shown.set, isChosen: (n) => shown.get() === n },
  });
}

const eventsOf = (runs) =>
  runs.flatMap(({ label, events }) =>
    events.map((e) => ({ ...e, message: `${label}: ${e.message}` })),
  );

/** A chart for each kind of gap. Runs of different objectives never share one. */
function gapCards(runs, logRounds) {
  const kinds = [...new Set(runs.map(({ objective }) => objective.kind))];
  const note = "The agents alone, against the best bound that any run proved for the same problem.";
  return kinds.flatMap((kind, part) =>
    Object.entries(GAPS).map(([column, what], at) => {
      const members = byNumber(runs).filter((n) => runs[n].objective.kind === kind);
      const series = () => [
        ...members.flatMap((n) => gapLines(runs[n], column, runStyle(n), runs[n].label)),
        ...eventSeries(eventsOf(members.map((n) => runs[n]))),
      ];
      const title = `Gap in ${kind}: ${what}`;
      const control = part + at === 0 && scaleSwitch(logRounds);
      const drawn = chart(series, { logRounds, yaxis: gapAxis });
      const id = part ? `${column}-${part}` : column;
      return card(id, title, { note, control }, legendOf(members.map(runKey(runs))), drawn);
    }),
  );
}

function groupCard({ title, unit, factors, runs: members }, number, runs, logRounds) {
  // A run of version 1 did not record its own routing by round.
  const isOld = ({ trace }) => hasValues(trace.relaxed) && !hasValues(trace.projected_gap);
  const column = members.some((n) => isOld(runs[n])) ? "relaxed" : "projected";
  const linesOf = (n, at) => {
    const { label, trace, objective } = runs[n];
    const drawn = (name, values, style) => {
      const ys = values.map((value) => (value == null ? null : value * factors[at]));
      const tell = (p) => [
        label,
        `Round ${whole(trace.rounds[p])}: ${name} ${amount(ys[p], unit)}`,
      ];
      return line(trace.rounds, ys, style, { tell });
    };
    const dotted = { ...runStyle(n), dash: "2px,3px", width: 1.5 };
    return [
      drawn(objective.bound, trace.bound, dotted),
      drawn(objective.shortName, trace[column], runStyle(n)),
    ];
  };
  const series = () => [
    ...members.flatMap(linesOf),
    ...eventSeries(eventsOf(members.map((n) => runs[n]))),
  ];
  const note = `Of the agents’ ${GAPS[`${column}_gap`]}${inUnit(unit)}. The best bounds are dotted.`;
  const legend = el("div.legend", null, members.map(runKey(runs)));
  const drawn = chart(series, { logRounds, yaxis: valueAxis(unit) });
  return card(`utilities-${number}`, title, { note }, legend, drawn);
}

/** Runs that followed the same traffic series, step by step. */
function groupOverTime({ title, unit, factors, runs: members }, number, runs) {
  const lines = members.map((n, at) => {
    const [x, y] = runs[n].steps.value;
    const curve = [x, y.map((value) => (value == null ? null : value * factors[at]))];
    return { name: runs[n].label, curve, style: runStyle(n) };
  });
  const { objective } = runs[members[0]];
  return overTimeCard(`series-${number}`, title, { objective, unit, lines });
}

function comparisonPage(comparison, runs) {
  const [shown, logRounds, detail] = [shared(0), roundScaleOf(runs), el("div", { id: "detail" })];
  const options = runs.map(({ label }, n) => el("option", { value: n }, label));
  const picker = el("select", { onchange: () => shown.set(+picker.value) }, options);
  const show = (n) => {
    picker.value = n;
    for (const plot of detail.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
    fill(detail, runPage(runs[n]));
  };
  shown.onChange(show);
  show(0);
  // A run that compares with no other needs no chart here; its own page has one.
  const groups = comparison.groups.filter((group) => group.runs.length > 1);
  const charts = groups.map((group, n) => [
    runs[group.runs[0]].steps.gap && groupOverTime(group, n, runs),
    groupCard(group, n, runs, logRounds),
  ]);
  return [
    el(
      "header",
      null,
      el("h1", null, comparison.title),
      el("p.sentence", null, comparison.sentence),
      el("p.story", null, comparison.story.join(" ")),
    ),
    el("div.row", null, runTable(comparison, runs, shown)),
    el("div.row.wrapping", null, charts, gapCards(runs, logRounds)),
    el("label.run-picker", null, "One run in full", picker),
    detail,
  ];
}
