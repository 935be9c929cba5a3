// The stages as distances from the bound, on an axis just long enough for the largest.

const STAGE_SPANS = [0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5];

function stagesCard({ stages }) {
  const widest = highest(stages.map(({ gap }) => valueOf(gap) ?? 0));
  const span = STAGE_SPANS.find((each) => each >= widest) ?? 1;
  const head = el(
    "div.stage.note",
    null,
    el("span"),
    el("span.ticks", null, el("span", null, `−${amount(100 * span)}%`), el("span", null, "bound")),
    el("span.number", null, "Utility"),
    el("span.number", null, "Gap"),
  );
  const row = ({ name, note, utility, gap, central }) =>
    el(
      `div.stage${flagged("central", central)}${flagged("final", name === "polished")}`,
      null,
      el("span", null, el("b", null, name), el("span.note", null, note)),
      el("span.track", null, gap && el("i", { style: `width: ${(100 * valueOf(gap)) / span}%` })),
      el("span.number", null, utility),
      el("span.number", null, gap ? textOf(gap) : "–"),
    );
  const body = el("div.stages", null, head, stages.map(row));
  return card("stages", "From the agents’ rates to a routing", {}, body);
}
