// The reader's choice, {user} or {link}: what it lights up, and the panel that tells of it.
// A choice that was made in a table also has the row that it came `from`.

const LISTED = 8; // More items wait behind a button, so that the panel stays under the map.

const inUse = (path) => valueOf(path.rate) > 0;
const pathsInUse = (user) => user.paths.filter(inUse);
const linksOf = (paths) => [...new Set(paths.flatMap((path) => path.links))];
const crosses = (link) => (path) => path.links.includes(link);

function litLinks({ users }, { user, link }) {
  return user == null ? [link] : linksOf(pathsInUse(users[user]));
}

function candidateLinks(run, choice) {
  const lit = new Set(litLinks(run, choice));
  return linksOf(run.users[choice.user]?.paths ?? []).filter((link) => !lit.has(link));
}

function litUsers({ users }, { user, link }) {
  return user == null
    ? byNumber(users).filter((n) => pathsInUse(users[n]).some(crosses(link)))
    : [user];
}

/** The link that the outcome names; or else the user with most paths in use, then most links. */
function firstChoice({ users, links, firstLink }) {
  if (firstLink != null) return { link: firstLink };
  const extents = users
    .map(pathsInUse)
    .map((paths) => paths.length * links.length + linksOf(paths).length);
  return { user: extents.indexOf(highest(extents)) };
}

function linkFacts({ load, capacity, share, price }, objective) {
  if (valueOf(share) == null) return "Failed during the run";
  const used = `${textOf(load)} of ${textOf(capacity)} (${textOf(share)})`;
  return `${used}, ${objective.price} ${textOf(price)}`;
}

function userFacts({ rate, demand, wasCutOff }) {
  const earlier = wasCutOff ? ", and was cut off for a while" : "";
  if (valueOf(rate) == null) return `is ${textOf(rate)} at the end${earlier}`;
  const wanted = valueOf(demand) == null ? "" : ` of ${textOf(demand)} wanted`;
  return `sends ${textOf(rate)}${wanted}${earlier}`;
}

function pathItem(path) {
  const used = inUse(path);
  const rate = used ? textOf(path.rate) : valueOf(path.rate) == null ? "down" : "unused";
  const mark = key(swatch(COLOUR.chosen, used ? "solid" : "dot"));
  return el(
    `li${flagged("unused", !used)}`,
    null,
    mark,
    el("span", null, path.name),
    el("span.number", null, rate),
  );
}

/** The first of these items, and a button that shows the others. */
function shortList(items, most = LISTED) {
  const list = el("ul", null, items.slice(0, most));
  const onclick = () => reveal(fill(list, items).children[most]);
  const more = el("button", { onclick }, `Show ${whole(items.length - most)} more`);
  if (items.length > most) list.append(el("li", null, more));
  return list;
}

function pathList({ paths }) {
  return shortList([...paths].sort((a, b) => compareCells(a.rate, b.rate, -1)).map(pathItem));
}

/** Those who cross a link, the heaviest first. `userButton(user)` leads to one of them. */
function userList(run, link, userButton) {
  const { rateFactor, rateUnit } = run.history;
  const sent = (user) =>
    run.users[user].paths.filter(crosses(link)).reduce((sum, { rate }) => sum + valueOf(rate), 0);
  const item = (user) => {
    const rate = amount(sent(user) * rateFactor, rateUnit);
    return el("li", null, userButton(user), el("span.number", null, rate));
  };
  const crossing = litUsers(run, { link }).sort((a, b) => sent(b) - sent(a));
  const isWhole = run.users.length === run.counts.users;
  const among = isWhole ? "" : ` of the ${whole(run.users.length)} that this report holds`;
  const heading = `Crossed by ${counted(crossing.length, "user")}${among}, at the end of the run.`;
  return [el("p.note", null, heading), shortList(crossing.map(item))];
}

function choicePanel(run, choice) {
  const { users, links } = run;
  const byName = byNumber(users).sort((a, b) => collator.compare(users[a].name, users[b].name));
  const linkOption = el("option", { value: "link", disabled: "", hidden: "" });
  const picker = el(
    "select",
    {
      "aria-label": "The user whose paths are lit",
      onchange: () => choice.set({ user: +picker.value }),
    },
    linkOption,
    byName.map((number) => el("option", { value: number }, users[number].name)),
  );
  const back = el("button.back", { onclick: () => choice.get().from.focus() }, "Back to the table");
  const [kind, facts, details] = [el("span.note"), el("span"), el("div")];
  const head = el("div.choice-head", null, kind, picker, facts, back);
  const panel = el("div.choice", { role: "group", "aria-label": "Your choice" }, head, details);

  // The button goes with the list that it is in, so the panel takes over the focus.
  function userButton(user) {
    const onclick = () => {
      choice.set({ user });
      reveal(panel);
    };
    return el("button", { onclick }, users[user].name);
  }

  function show({ user, link, from }) {
    picker.value = user ?? "link";
    back.hidden = !from;
    fill(kind, user == null ? "Link" : "User");
    if (user == null) {
      fill(linkOption, links[link].name);
      fill(facts, linkFacts(links[link], run.objective));
      const isUp = valueOf(links[link].share) != null;
      fill(details, failureLists(run, link, userButton), isUp && userList(run, link, userButton));
    } else {
      fill(facts, userFacts(users[user]));
      fill(details, pathList(users[user]));
    }
    if (from) {
      panel.closest(".card").scrollIntoView(); // As much of the map as leaves room for the panel.
      reveal(panel);
    }
  }

  choice.onChange(show);
  show(choice.get());
  return panel;
}
