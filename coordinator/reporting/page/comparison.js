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

const MOST_CHARTED = RUN_COLOURS.length * RUN_DASHES.length; // More lines would look alike.

const NO_FIGURE = [null, "–"];
const FIGURES = {
  Rounds: "rounds",
  "Agents’ own": "own",
  Final: "final",
  Peak: "peak",
  Bound: "bound",
  Gap: "gap",
  Served: "served",
  "Demand met": "met",
  "Time to recover": "recovery",
  Lost: "lost",
  Time: "time",
};

/** A row's `run` is its place among the runs in full, if it has one. `name(row)` shows it. */
function runTable({ rows, problems, differing }, name, pick) {
  const has = (field) => rows.some(({ figures }) => valueOf(figures[field]) != null);
  const figure = ([title, field]) => ({ title, cell: (n) => rows[n].figures[field] ?? NO_FIGURE });
  const setting = (flag, at) => ({ title: `--${flag}`, cell: (n) => rows[n].settings?.[at] ?? "" });
  const remark = ({ run, cause, folder }) => (run == null ? (cause ?? `in ${folder}`) : "");
  const note = [
    has("peak") &&
      "The figures of a series are means over its steps; the peak is the final routing’s.",
    has("lost") && "A recovery is that from the run’s costliest change.",
    differing.length > 0 && "With the settings that differ.",
    "Choose a run to see it in full below.",
  ];
  return tableCard("runs", "Runs", {
    note: note.filter(Boolean).join(" "),
    columns: [
      { title: "Run", cell: (n) => rows[n].label, show: (n) => name(rows[n]) },
      ...(problems > 1 ? [{ title: "Problem", cell: (n) => rows[n].title ?? "" }] : []),
      { title: "Status", cell: (n) => rows[n].status, show: (n) => statusBadge(rows[n].status) },
      ...Object.entries(FIGURES)
        .filter(([, field]) => has(field))
        .map(figure),
      ...differing.map(setting),
      ...(rows.some(remark) ? [{ title: "Remark", cell: (n) => remark(rows[n]) }] : []),
    ],
    rows: byNumber(rows),
    searched: (n) => [rows[n].label, rows[n].title, rows[n].status, rows[n].settings].join(" "),
    pick,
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

function groupCard({ title, factors, runs: members }, number, runs, logRounds) {
  const { unit } = runs[members[0]].trace;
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

/** Runs that followed the same series, step by step: the agents alone, and after any solver. */
function groupOverTime({ stepFactors, runs: members }, number, runs) {
  const { title, objective, steps } = runs[members[0]];
  const cardOf = (id, routing, whose) => {
    const lines = members.map((n, at) => {
      const [x, y] = runs[n].steps[routing] ?? runs[n].steps.own;
      const curve = [x, y.map((value) => (value == null ? null : value * stepFactors[at]))];
      return { name: runs[n].label, curve, style: runStyle(n) };
    });
    const note = `Of ${whose} in each step${inUnit(steps.unit)}.`;
    return overTimeCard(id, `${title}: ${steps.name}`, {
      objective,
      unit: steps.unit,
      lines,
      note,
    });
  };
  return [
    cardOf(`series-${number}`, "own", "the agents’ own routing"),
    members.some((n) => runs[n].central) &&
      cardOf(`series-${number}-final`, "final", "the final routing, after any central solver,"),
  ];
}

/** Of the first MOST_CHARTED runs. One that compares with no other has a chart on its own page. */
function comparisonCharts({ groups }, all) {
  const runs = all.slice(0, MOST_CHARTED);
  const logRounds = roundScaleOf(runs);
  const charts = groups
    .map((group) => ({ ...group, runs: group.runs.filter((n) => n < runs.length) }))
    .filter((group) => group.runs.length > 1)
    .map((group, n) => [
      runs[group.runs[0]].steps.own && groupOverTime(group, n, runs),
      groupCard(group, n, runs, logRounds),
    ]);
  return [
    runs.length < all.length && el("p.note", null, `The charts show ${runs.length} of the runs.`),
    el("div.row.wrapping", null, charts, gapCards(runs, logRounds)),
  ];
}

/** A sweep's own plots, which sum up its seeds. */
function plotCards({ plots }) {
  const image = (name, content) =>
    el("img", { src: `data:image/png;base64,${content}`, alt: `The sweep’s plot “${name}”` });
  return plots.map(([name, content], n) =>
    el("div.row", null, card(`plot-${n}`, `plots/${name}.png`, {}, image(name, content))),
  );
}

function comparisonPage(comparison, runs) {
  const { title, sentence, story, rows, plots } = comparison;
  const [shown, detail] = [shared(0), el("div", { id: "detail" })];
  const options = runs.map(({ label }, n) => el("option", { value: n }, label));
  const picker = el("select", { onchange: () => shown.set(+picker.value) }, options);
  const heading = el("label.run-picker", null, "One run in full", picker);
  const show = (n) => {
    picker.value = n;
    for (const plot of detail.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
    fill(detail, runPage(runs[n]));
  };
  shown.onChange(show);
  show(0);
  const pick = {
    state: shown,
    canChoose: (n) => rows[n].run != null,
    isChosen: (n) => shown.get() === rows[n].run,
    choose(n) {
      shown.set(rows[n].run);
      heading.scrollIntoView();
      picker.focus();
    },
  };
  const isCharted = (run) => !plots.length && run != null && run < MOST_CHARTED;
  const name = ({ run, label }) => (isCharted(run) ? runKey(runs)(run) : label);
  const words = [el("p.sentence", null, sentence), el("p.story", null, story.join(" "))];
  return [
    el("header", null, el("h1", null, title), words),
    el("div.row", null, runTable(comparison, name, pick)),
    plots.length ? plotCards(comparison) : comparisonCharts(comparison, runs),
    heading,
    detail,
  ];
}
