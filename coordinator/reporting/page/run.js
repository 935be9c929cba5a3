// The page of one run.

const listItem = (text) => el("li", null, withFlags(text));

function runHeader({
  title,
  subtitle,
  status,
  sentence,
  story,
  changes,
  hints,
  figures,
  seriesFigures,
  isSeries,
  assumptions,
  omissions,
}) {
  const caveat = `${counted(assumptions.length, "assumption")} about the input`;
  const byline = [
    el("h1", null, title),
    statusBadge(status),
    el("span", null, subtitle.join(" · ")),
    assumptions.length > 0 && el("a", { href: "#assumptions" }, caveat),
    omissions.length > 0 && el("a", { href: "#omissions" }, "a large run, shown in part"),
  ];
  const parts = [
    el("div.byline", null, byline),
    el("p.sentence", null, sentence),
    el("p.story", null, story.join(" ")),
    changes.length > 0 && el("ul.story.changes", null, changes.map(listItem)),
    hints.map((hint) => el("p.hint", null, withFlags(hint))),
    seriesFigures.length > 0 && [
      el("p.note", null, "Over the steps"),
      pairs("figures", seriesFigures),
    ],
    isSeries && el("p.note", null, "In the last step"),
  ];
  return el("header", null, parts, pairs("figures", figures));
}

const picking = (choice, kind) => ({
  state: choice,
  choose: (number, from) => choice.set({ [kind]: number, from }),
  isChosen: (number) => choice.get()[kind] === number,
});

function descending(records, ...fields) {
  const order = (a, b) => (sign, field) =>
    sign || compareCells(records[a][field], records[b][field], -1);
  return byNumber(records).sort((a, b) => fields.reduce(order(a, b), 0));
}

/** What a table's note begins with when the report holds only some of its rows. */
const portion = (records, count) =>
  records.length < count ? `${whole(records.length)} of ${whole(count)}. ` : "";

function linkTable(run, choice) {
  const { links, counts, objective } = run;
  const failed = byNumber(links).map((n) => hasFailed(run, n) || valueOf(links[n].share) == null);
  const used = (n) =>
    el(`span${flagged("overloaded", links[n].overloaded)}`, null, textOf(links[n].share));
  const first = failed.includes(true)
    ? "Those that failed first, then the fullest"
    : "The fullest first";
  const order = `${first}. Choose one to find it on the map.`;
  return tableCard("links", "Links", {
    note: `${portion(links, counts.links)}${order} ${objective.priceMeaning}`,
    columns: [
      ...fieldColumns(links, { Link: "name", Load: "load", Capacity: "capacity" }),
      { title: "Used", cell: (n) => links[n].share, show: used },
      { title: capitalised(objective.price), cell: (n) => links[n].price },
    ],
    rows: descending(links, "share", "price").sort((a, b) => failed[b] - failed[a]),
    searched: (n) => `${links[n].name} ${links[n].id}`,
    pick: picking(choice, "link"),
  });
}

function userTable({ users, counts, objective }, choice) {
  const differ = (field) => users.some((user) => user[field] !== users[0][field]);
  // Where all demand is carried, a rate says it all, unless some user is cut off.
  const demands = objective.carriesAll
    ? users.some(({ share }) => valueOf(share) === 0)
    : users.some(({ demand }) => valueOf(demand) != null);
  const weights = objective.hasWeights && users.some(({ weight }) => valueOf(weight) !== 1);
  const fields = {
    User: "name",
    Rate: "rate",
    ...(demands && { Demand: "demand", Met: "share" }),
    ...(weights && { Weight: "weight" }),
    ...(differ("utility") && { Utility: "utility" }),
    ...(differ("limit") && { W: "limit" }),
  };
  const paths = (n) => {
    const used = pathsInUse(users[n]).length;
    return [used, `${used} of ${users[n].paths.length}`];
  };
  const isCutOff = (n) => textOf(users[n].rate) === "cut off" || users[n].wasCutOff;
  const first = byNumber(users).some(isCutOff)
    ? "Those ever cut off first, then the fastest"
    : "The fastest first";
  return tableCard("users", "Users", {
    note: `${portion(users, counts.users)}${first}. Choose one to light up its paths.`,
    columns: [...fieldColumns(users, fields), { title: "Paths", cell: paths }],
    rows: descending(users, "rate").sort((a, b) => isCutOff(b) - isCutOff(a)),
    searched: (n) => `${users[n].name} ${users[n].id}`,
    pick: picking(choice, "user"),
  });
}

function eventTable({ events, counts }) {
  return tableCard("events", "Events", {
    note: `${portion(events, counts.events)}Changes of links first, then by kind.`,
    columns: fieldColumns(events, { Event: "message", Kind: "kind", Round: "round", Time: "time" }),
    rows: byNumber(events),
    searched: (n) => `${events[n].kind} ${events[n].message}`,
  });
}

function metricsCard({ metrics: [header, ...rows] }) {
  const row = (tag) => (cells) =>
    el(
      "tr",
      null,
      cells.map((text, n) => el(`${tag}.${n ? "number" : "text"}`, null, text)),
    );
  const head = header.length > 2 && el("thead", null, row("th")(header));
  const table = el("table", null, head, el("tbody", null, rows.map(row("td"))));
  return card("metrics", "What users get", {}, el("div.scroller", null, table));
}

function listCard(id, title, texts, otherwise) {
  const items = texts.map(listItem);
  return card(id, title, { note: !texts.length && otherwise }, el("ul.assumptions", null, items));
}

function runPage(run) {
  const [choice, logRounds] = [shared(firstChoice(run)), roundScaleOf([run])];
  const progress = el("div.stack", null, convergenceCard(run, logRounds), stagesCard(run));
  const smallPrint = [
    listCard(
      "assumptions",
      "Assumptions about the input",
      run.assumptions,
      "None: the input was used as it stands.",
    ),
    run.omissions.length > 0 && listCard("omissions", "What this report leaves out", run.omissions),
    card("facts", "What it took", {}, pairs("pairs", run.facts)),
  ];
  const settings = card("settings", "Settings", {}, pairs("pairs", run.settings));
  return [
    runHeader(run),
    run.carried && carriedRows(run),
    run.steps.own && seriesRows(run),
    el("div.row.lead", null, mapCard(run, choice), progress),
    run.victims.length > 0 && el("div.row", null, victimTable(run, choice)),
    el("div.row.even", null, gapCard(run, logRounds), historyCards(run, choice, logRounds)),
    run.search && el("div.row", null, searchCard(run, logRounds)),
    el("div.row.even", null, linkTable(run, choice), userTable(run, choice)),
    run.events.length > 0 && el("div.row", null, eventTable(run)),
    el("div.row.even", null, el("div.stack", null, metricsCard(run), smallPrint), settings),
  ];
}
