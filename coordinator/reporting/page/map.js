// Pan and zoom. The picture is drawn anew for each view, so lines and type keep their size.

const VIEW_MARGIN = 32;
const DRAG_PIXELS = 4;
const FAR = 3; // Times the radius that holds four fifths of the nodes.

function boundsOf(nodes) {
  const [xs, ys] = [nodes.map(({ x }) => x), nodes.map(({ y }) => y)];
  const [left, right, bottom, top] = [lowest(xs), highest(xs), lowest(ys), highest(ys)];
  return { x: (left + right) / 2, y: (bottom + top) / 2, wide: right - left, high: top - bottom };
}

/** Without the far few, or one node in New York would shrink all of Europe to a blot. */
function mainland(nodes) {
  const [x, y] = ["x", "y"].map((axis) =>
    quantile(
      nodes.map((node) => node[axis]),
      0.5,
    ),
  );
  const radius = quantile(
    nodes.map((node) => distance(node, { x, y })),
    0.8,
  );
  return nodes.length < 10
    ? nodes
    : nodes.filter((node) => distance(node, { x, y }) <= FAR * radius);
}

/** `layers(project, size)` gives the picture of `nodes`, whose y points up. */
function viewport(nodes, layers) {
  const view = { ...boundsOf(mainland(nodes)), zoom: 1 };
  const canvas = svg("svg", {
    role: "img",
    "aria-label": "The network, with links coloured by load",
  });
  const frame = el("div.map", null, canvas);
  let scale, pressed;

  function draw() {
    const [width, height] = [frame.clientWidth, frame.clientHeight];
    const fits = [(width - 2 * VIEW_MARGIN) / view.wide, (height - 2 * VIEW_MARGIN) / view.high];
    scale = lowest(fits) * view.zoom;
    const project = ({ x, y }) => ({
      x: width / 2 + (x - view.x) * scale,
      y: height / 2 - (y - view.y) * scale,
    });
    fill(canvas, layers(project, { width, height, zoom: view.zoom }));
    frame.classList.toggle("zoomed", view.zoom > 1);
  }

  function move(changes) {
    Object.assign(view, changes);
    draw();
  }

  canvas.onpointerdown = (event) => (pressed = { x: event.x, y: event.y, from: { ...view } });
  canvas.onpointerup = () => (pressed = null);
  canvas.onpointermove = (event) => {
    // A finger scrolls the page, until the map is zoomed in.
    if (!pressed || !event.buttons || (event.pointerType === "touch" && view.zoom <= 1)) return;
    if (distance(pressed, event) < DRAG_PIXELS) return;
    canvas.setPointerCapture(event.pointerId); // So that the drag does not end in a click on a link.
    const { x, y, from } = pressed;
    move({ x: from.x - (event.x - x) / scale, y: from.y + (event.y - y) / scale });
  };
  whenSized(frame, draw);
  const button = (label, text, changes) =>
    el("button", { "aria-label": label, onclick: () => move(changes()) }, text);
  const control = el(
    "div.buttons",
    null,
    button("Zoom in", "+", () => ({ zoom: Math.min(view.zoom * 2, 256) })),
    button("Zoom out", "−", () => ({ zoom: Math.max(view.zoom / 2, 0.25) })),
    button("Show all nodes", "All", () => ({ ...boundsOf(nodes), zoom: 1 })),
  );
  return { frame, control, draw };
}

// The map: links coloured by load, and the choice lit up. Links without ends become tiles.

const linkActions = ({ links, objective }, number, choice) => ({
  "data-link": number,
  onclick: () => choice.set({ link: number }),
  ...explained(() => [links[number].name, linkFacts(links[number], objective)]),
});

function graticuleLayer({ meridians, parallels }, project, { width, height }) {
  const rule = (x1, y1, x2, y2, label, x, y) => [
    svg("line", { x1, y1, x2, y2 }),
    svg("text", { x, y }, label),
  ];
  const [xs, ys] = [
    meridians.map(([x]) => project({ x, y: 0 }).x),
    parallels.map(([y]) => project({ x: 0, y }).y),
  ];
  return svg(
    "g.graticule",
    null,
    xs.map(
      (x, n) =>
        x > 0 && rule(x, 0, x, height, x < width - 34 && meridians[n][1], x + 4, height - 5),
    ),
    ys.map(
      (y, n) =>
        y < height && rule(0, y, width, y, y > 16 && y < height - 16 && parallels[n][1], 5, y - 4),
    ),
  );
}

function linkLayers(run, choice, points, widest) {
  const { links, map } = run;
  const [lanes, colour] = [laneSizes(links, widest), loadColours(links)];
  const drawable = (numbers) => numbers.filter((n) => links[n].ends);
  const endPoints = (n) => links[n].ends.map((end) => points[end]);
  const outline = (n) => laneOutline(...endPoints(n), lanes[n], map.directed);
  const share = (n) => valueOf(links[n].share);
  const lane = (n) =>
    svg(`polygon.lane${flagged("failed", share(n) == null)}`, {
      points: outline(n),
      fill: colour(links[n]),
      ...linkActions(run, n, choice),
    });
  const stroke = (kind, width) => (n) => {
    const [a, b] = endPoints(n);
    return svg(`path.${kind}`, { d: `M${a.x} ${a.y}L${b.x} ${b.y}`, "stroke-width": width });
  };
  const casing = (n) => svg("polygon.casing", { points: outline(n), "data-link": n });
  const lit = drawable(litLinks(run, choice.get()));
  return [
    svg("g.halo", null, lit.map(stroke("lit", 2 * widest + 16))),
    drawable(byNumber(links))
      .sort((a, b) => share(a) - share(b))
      .map(lane),
    drawable(candidateLinks(run, choice.get())).map(stroke("candidate", 2.5)),
    lit.map(casing),
    lit.map(lane),
  ];
}

function networkLayers(run, choice, points, size) {
  const { links, map } = run;
  const neighbours = map.nodes.map(() => []);
  for (const { ends } of links) ends?.forEach((end, n) => neighbours[end].push(ends[1 - n]));
  const widest = laneWidth(links, points, size);
  const onPath = new Set(litLinks(run, choice.get()).flatMap((n) => links[n].ends ?? []));
  const rank = (n) => neighbours[n].length + (onPath.has(n) ? links.length : 0);
  const order = byNumber(map.nodes).sort((a, b) => rank(b) - rank(a));
  const dot = ({ name, guessed }, n) =>
    svg(`circle.node${flagged("guessed", guessed)}${flagged("end", onPath.has(n))}`, {
      "stroke-width": widest / 3,
      cx: points[n].x,
      cy: points[n].y,
      r: widest * (onPath.has(n) ? 1.7 : 1.4),
      ...explained(() => (guessed ? [name, "No coordinates in the input"] : [name])),
    });
  const label = ({ node, text, at }) =>
    svg(`text.place${flagged("end", onPath.has(node))}`, at, text);
  return [
    linkLayers(run, choice, points, widest),
    map.nodes.map(dot),
    placeLabels(order, map.nodes, points, neighbours, size).map(label),
  ];
}

function mapView(run, choice) {
  const { nodes, graticule } = run.map;
  const { frame, control, draw } = viewport(nodes, (project, size) => [
    graticule && graticuleLayer(graticule, project, size),
    networkLayers(run, choice, nodes.map(project), size),
  ]);
  choice.onChange(draw);
  return { frame, control };
}

function tileView(run, choice, numbers) {
  const colour = loadColours(run.links);
  const tiles = numbers.map((number) => {
    const link = run.links[number];
    const share = valueOf(link.share);
    const actions = linkActions(run, number, choice);
    const attributes = { style: `background: ${colour(link)}`, ...actions };
    const texts = [el("b", null, link.name), el("span", null, textOf(link.share))];
    return el(`button${flagged("dark", share > 0.65)}`, attributes, texts);
  });
  const light = () => {
    const [lit, unused] = [litLinks, candidateLinks].map(
      (links) => new Set(links(run, choice.get())),
    );
    tiles.forEach((tile, n) => {
      tile.classList.toggle("lit", lit.has(numbers[n]));
      tile.classList.toggle("unused", unused.has(numbers[n]));
    });
  };
  choice.onChange(light);
  light();
  return el("div.tiles", null, tiles);
}

function mapCard(run, choice) {
  const { links, map } = run;
  const loose = byNumber(links).filter((n) => !links[n].ends);
  const { frame, control } = map.nodes.length ? mapView(run, choice) : {};
  const ramp = (colours) =>
    el("span.ramp", { style: `background: linear-gradient(90deg, ${colours})` });
  const peak = peakShare(links);
  const worst = links.find(({ overloaded, share }) => overloaded && valueOf(share) === peak);
  const legend = el(
    "div.legend",
    null,
    el("span.key", null, "idle", ramp(LOAD_RAMP), "full"),
    worst && el("span.key", null, "above 100%", ramp(OVERLOAD_RAMP), textOf(worst.share)),
    frame &&
      el("span", null, map.directed ? "a lane for each direction" : "both directions share a link"),
    frame && el("span", null, "width by capacity"),
    frame &&
      links.some(({ share }) => valueOf(share) == null) &&
      key(swatch(COLOUR.event, "dash"), "failed"),
  );
  const body = [
    frame,
    loose.length > 0 && tileView(run, choice, loose),
    legend,
    choicePanel(run, choice),
  ];
  const title = run.isSeries ? "Load in the last step" : "Load on the network";
  const part =
    links.length < run.counts.links
      ? ` Only the ${whole(links.length)} fullest links are drawn.`
      : "";
  return card("map", title, { note: map.note + part, control }, body);
}
