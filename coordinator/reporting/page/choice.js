// The reader's choice, {user} or {link}: what it lights up, and the panel that tells of it.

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

/** The user with most to show: the most paths in use, then the most links. */
function firstChoice({ users, links }) {
  const reach = users
    .map(pathsInUse)
    .map((paths) => paths.length * links.length + linksOf(paths).length);
  return { user: reach.indexOf(highest(reach)) };
}

function linkFacts({ load, capacity, share, price }, objective) {
  if (valueOf(share) == null) return "Failed during the run";
  const used = `${textOf(load)} of ${textOf(capacity)} (${textOf(share)})`;
  return `${used}, ${objective.price} ${textOf(price)}`;
}

function userFacts({ rate, demand }) {
  if (valueOf(rate) == null) return `is ${textOf(rate)} at the end`;
  return `sends ${textOf(rate)}${valueOf(demand) == null ? "" : ` of ${textOf(demand)} wanted`}`;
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
  const [kind, facts, list] = [el("span.note"), el("span"), el("ul")];

  function userItem(user) {
    const across = users[user].paths.filter(crosses(choice.get().link));
    const sent = across.reduce((sum, path) => sum + valueOf(path.rate), 0);
    const { rateFactor, rateUnit } = run.history;
    const button = el("button", { onclick: () => choice.set({ user }) }, users[user].name);
    return el("li", null, button, el("span.number", null, amount(sent * rateFactor, rateUnit)));
  }

  function show({ user, link }) {
    picker.value = user ?? "link";
    fill(kind, user == null ? "Link" : "User");
    if (user == null) {
      fill(linkOption, links[link].name);
      fill(facts, linkFacts(links[link], run.objective));
      const others =
        users.length < run.counts.users &&
        el("li.unused", null, "Users that this report leaves out may cross it too.");
      fill(list, litUsers(run, { link }).map(userItem), others);
    } else {
      fill(facts, userFacts(users[user]));
      fill(
        list,
        [...users[user].paths].sort((a, b) => valueOf(b.rate) - valueOf(a.rate)).map(pathItem),
      );
    }
  }

  choice.onChange(show);
  show(choice.get());
  return el("div.choice", null, el("div.choice-head", null, kind, picker, facts), list);
}
