// A traffic series, step by step. A step without traffic leaves a hole where it has no value.

const LONG_SERIES = 100; // Beyond so many steps, their charts need more width.

// The baselines come first. No reference is blue, and neighbours differ in their dashes too.
const REFERENCE_STYLES = [
  ["#8d97a5", "solid"],
  ["#e69f00", "dash"],
  ["#009e73", "dashdot"],
  ["#182130", "dot"],
  ["#cc79a7", "dash"],
  ["#d55e00", "dot"],
  ["#7a5c3e", "dashdot"],
].map(([color, dash]) => ({ color, dash, width: 1.5 }));

/** The objective over the steps. Each of `lines` is {name, curve, style}; the first is on top. */
function overTimeCard(id, title, { objective, unit, lines }) {
  const drawn = ({ name, curve, style }) =>
    curveLine(curve, style, (step, value) => [name, `Step ${whole(step)}: ${amount(value, unit)}`]);
  const curves = lines.map(({ curve }) => curve);
  const capacity = objective.capacity ? capacityLine(curves, objective.capacity) : [];
  const series = () => [...capacity, ...lines.map(drawn).reverse()];
  const legend = legendOf(
    lines.map(({ name, style }) => key(swatch(style.color, style.dash), name)),
    capacity.length > 0 && key(swatch(COLOUR.overload), "capacity"),
  );
  const note = `Of each step’s routing${inUnit(unit)}.`;
  const options = { yaxis: valueAxis(unit), across: "step" };
  return card(id, `${title} over time`, { note }, legend, chart(series, options));
}

function stepCards(steps) {
  return [
    ["demand_met", "Demand met", "Carried over demanded.", percent, shareAxis],
    ["max_utilisation", "Utilisation", "Of the fullest link.", percent, shareAxis],
    ["path_changes", "Path changes", "Users who took a new path.", amount, countAxis],
    ["gap", "Gap", "Of each step’s routing to its bound.", percent, shareAxis],
  ]
    .filter(([column]) => steps[column])
    .map(([column, title, note, text, yaxis]) => {
      const tell = (step, value) => [`Step ${whole(step)}`, `${title} ${text(value)}`];
      const style = { ...OWN, shape: yaxis === countAxis ? "hvh" : "linear" };
      const series = () => [curveLine(steps[column], style, tell)];
      return card(`${column}-steps`, title, { note }, chart(series, { yaxis, across: "step" }));
    });
}

function seriesRows({ steps, objective, trace: { unit } }) {
  const lines = [
    { name: "this run", curve: steps.value, style: { ...OWN, width: 2.5 } },
    ...steps.references.map(([name, curve], n) => ({ name, curve, style: REFERENCE_STYLES[n] })),
  ];
  const overTime = overTimeCard("series", capitalised(objective.name), { objective, unit, lines });
  const layout = steps.gap[0].length > LONG_SERIES ? "halves" : "even";
  return [el("div.row", null, overTime), el(`div.row.${layout}`, null, stepCards(steps))];
}
