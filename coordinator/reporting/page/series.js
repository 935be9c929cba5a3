// A traffic series, step by step. A step without traffic leaves a hole where it has no value.

const LONG_SERIES = 100; // Beyond so many steps, their charts need more width.

const SOLVED = { color: COLOUR.central, width: 2, dash: "longdash" };

// The baselines come first. No reference is blue or green, and neighbours differ in their dashes.
const REFERENCE_STYLES = [
  ["#8d97a5", "solid"],
  ["#e69f00", "dash"],
  ["#7b52ab", "dashdot"],
  ["#182130", "dot"],
  ["#cc79a7", "dash"],
  ["#d55e00", "dot"],
  ["#7a5c3e", "dashdot"],
  ["#b3a100", "dash"],
].map(([color, dash]) => ({ color, dash, width: 1.5 }));

/** The objective over the steps. Each of `lines` is {name, curve, style}; the first is on top. */
function overTimeCard(id, title, { objective, unit, lines, note }) {
  const drawn = ({ name, curve, style }) =>
    curveLine(curve, style, (step, value) => [name, `Step ${whole(step)}: ${amount(value, unit)}`]);
  const curves = lines.map(({ curve }) => curve);
  const capacity = objective.capacity ? capacityLine(curves, objective.capacity) : [];
  const series = () => [...capacity, ...lines.map(drawn).reverse()];
  const legend = legendOf(
    lines.map(({ name, style }) => key(swatch(style.color, style.dash), name)),
    capacity.length > 0 && key(swatch(COLOUR.overload), "capacity"),
  );
  const options = { yaxis: valueAxis(unit), across: "step" };
  return card(id, `${title} over time`, { note }, legend, chart(series, options));
}

function stepCards(steps) {
  const [whose, colour] = steps.final ? ["After a central solver.", SOLVED.color] : ["", OWN.color];
  return [
    ["demand_met", "Demand met", "Carried over demanded.", percent, shareAxis],
    ["max_utilisation", "Utilisation", "Of the fullest link.", percent, shareAxis],
    ["path_changes", "Path changes", "Users who took a new path.", amount, countAxis],
    ["gap", "Gap", "Of each step’s routing to its bound.", percent, shareAxis],
  ]
    .filter(([column]) => steps[column])
    .map(([column, title, note, text, yaxis]) => {
      const tell = (step, value) => [`Step ${whole(step)}`, `${title} ${text(value)}`];
      const style = { ...OWN, color: colour, shape: yaxis === countAxis ? "hvh" : "linear" };
      const series = () => [curveLine(steps[column], style, tell)];
      const drawn = chart(series, { yaxis, across: "step" });
      return card(`${column}-steps`, title, { note: `${note} ${whose}` }, drawn);
    });
}

function seriesRows({ steps, objective }) {
  const { name, unit, own, final, references } = steps;
  const lines = [
    { name: "the agents’ own", curve: own, style: { ...OWN, width: 2.5 } },
    ...(final ? [{ name: "after a central solver", curve: final, style: SOLVED }] : []),
    ...references.map(([name, curve], n) => ({ name, curve, style: REFERENCE_STYLES[n] })),
  ];
  const note = `Of each step’s routing${inUnit(unit)}.`;
  const overTime = overTimeCard("series", capitalised(name), { objective, unit, lines, note });
  const layout = steps.gap[0].length > LONG_SERIES ? "halves" : "even";
  return [el("div.row", null, overTime), el(`div.row.${layout}`, null, stepCards(steps))];
}
