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
