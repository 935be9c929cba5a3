// The page of one run.

function runHeader({ title, subtitle, status, sentence, figures, assumptions }) {
  const count = assumptions.length;
  const caveat = `${count} assumption${count === 1 ? "" : "s"} about the input`;
  const byline = [
    el("h1", null, title),
    statusBadge(status),
    el("span", null, subtitle.join(" · ")),
    count > 0 && el("a", { href: "#assumptions" }, caveat),
  ];
  const parts = [el("div.byline", null, byline), el("p.sentence", null, sentence)];
  return el("header", null, parts, pairs("figures", figures));
}

const picking = (choice, kind) => ({
  state: choice,
  choose: (number) => choice.set({ [kind]: number }),
  isChosen: (number) => choice.get()[kind] === number,
});

function descending(records, ...fields) {
  const order = (a, b) => (sign, field) =>
    sign || compareCells(records[a][field], records[b][field], -1);
  return byNumber(records).sort((a, b) => fields.reduce(order(a, b), 0));
}

function linkTable({ links }, choice) {
  const fields = {
    Link: "name",
    Load: "load",
    Capacity: "capacity",
    Used: "share",
    Price: "price",
  };
  return tableCard("links", "Links", {
    note: "The fullest first. Click one to find it on the map.",
    columns: fieldColumns(links, fields),
    rows: descending(links, "share", "price"),
    searched: (n) => `${links[n].name} ${links[n].id}`,
    pick: picking(choice, "link"),
  });
}

function userTable({ users }, choice) {
  const fields = {
    User: "name",
    Rate: "rate",
    ...(users.some(({ demand }) => valueOf(demand) != null) && { Demand: "demand", Met: "share" }),
    ...(users.some(({ weight }) => valueOf(weight) !== 1) && { Weight: "weight" }),
  };
  const paths = (n) => {
    const used = pathsInUse(users[n]).length;
    return [used, `${used} of ${users[n].paths.length}`];
  };
  return tableCard("users", "Users", {
    note: "The fastest first. Click one to light up its paths.",
    columns: [...fieldColumns(users, fields), { title: "Paths", cell: paths }],
    rows: descending(users, "rate"),
    searched: (n) => `${users[n].name} ${users[n].id}`,
    pick: picking(choice, "user"),
  });
}

function eventTable({ events }) {
  return tableCard("events", "Events", {
    columns: fieldColumns(events, { Event: "message", Kind: "kind", Round: "round", Time: "time" }),
    rows: byNumber(events),
    searched: (n) => `${events[n].kind} ${events[n].message}`,
  });
}

function assumptionsCard({ assumptions }) {
  const withFlags = (text) =>
    text.split(/(--[a-z][a-z-]{1,24})/).map((part, n) => (n % 2 ? el("code", null, part) : part));
  const list = el(
    "ul.assumptions",
    null,
    assumptions.map((text) => el("li", null, withFlags(text))),
  );
  const note = !assumptions.length && "None: the input was used as it stands.";
  return card("assumptions", "Assumptions about the input", { note }, list);
}

function runPage(run) {
  const [choice, logRounds] = [shared(firstChoice(run)), roundScaleOf([run])];
  const progress = el("div.stack", null, convergenceCard(run, logRounds), stagesCard(run));
  const cost = card("facts", "What it took", {}, pairs("pairs", run.facts));
  const settings = card("settings", "Settings", {}, pairs("pairs", run.settings));
  return [
    runHeader(run),
    el("div.row.lead", null, mapCard(run, choice), progress),
    el("div.row.even", null, gapCard(run, logRounds), historyCards(run, choice, logRounds)),
    el("div.row.even", null, linkTable(run, choice), userTable(run, choice)),
    run.events.length > 0 && el("div.row", null, eventTable(run)),
    el("div.row.even", null, el("div.stack", null, assumptionsCard(run), cost), settings),
  ];
}
