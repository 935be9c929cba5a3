// The map's geometry, in pixels. Each link is a lane, and traffic keeps to the right.

// Lightness falls steadily with load, so the order survives any colour vision and a grey printer.
const LOAD_RAMP = ["#d5dce3", "#a3cbd6", "#62a8c8", "#3573b0", "#1c3a78"];
// Above 100% a link is red, and the fullest is the darkest.
const OVERLOAD_RAMP = ["#f0705f", "#c62f24", "#8a0f0c"];
const LANE_GAP = 1;

const peakShare = (links) => highest(links.map(({ share }) => valueOf(share)));

/** A function that gives each of these links its colour. */
function loadColours(links) {
  const excess = peakShare(links) - 1;
  return ({ share, overloaded }) =>
    overloaded
      ? colourAlong(OVERLOAD_RAMP, excess ? (valueOf(share) - 1) / excess : 1)
      : colourAlong(LOAD_RAMP, valueOf(share));
}

function colourAlong(ramp, share) {
  const position = Math.max(0, Math.min(share, 1)) * (ramp.length - 1);
  const step = Math.min(Math.floor(position), ramp.length - 2);
  const channel = (colour, at) => parseInt(colour.slice(at, at + 2), 16);
  const mixed = [1, 3, 5].map((at) => {
    const [from, to] = [channel(ramp[step], at), channel(ramp[step + 1], at)];
    return Math.round(from + (to - from) * (position - step));
  });
  return `rgb(${mixed})`;
}

/** The widest lane is thin where links are short or many. */
function laneWidth(links, points, { width, height, zoom }) {
  const lengths = links
    .filter(({ ends }) => ends)
    .map(({ ends: [a, b] }) => distance(points[a], points[b]));
  const room = (zoom * Math.sqrt((width * height) / lengths.length)) / 15;
  return Math.max(1.2, Math.min(4, quantile(lengths, 0.5) / 20, room));
}

/** For each link with ends: its width, and how far right of the centre line it runs. */
function laneSizes(links, widest) {
  const largest = highest(links.map(({ capacity }) => valueOf(capacity)));
  const taken = new Map();
  const lanes = links.map(({ ends, capacity }) => {
    if (!ends) return null;
    const width = widest * (0.4 + 0.6 * Math.sqrt(valueOf(capacity) / largest));
    const inner = taken.get(`${ends}`) ?? LANE_GAP / 2;
    taken.set(`${ends}`, inner + width + LANE_GAP);
    return { width, offset: inner + width / 2 };
  });
  links.forEach(({ ends }, n) => {
    if (ends && !taken.has(`${ends[1]},${ends[0]}`)) lanes[n].offset -= taken.get(`${ends}`) / 2;
  });
  return lanes;
}

/** A bar from `a` to `b`. A directed one has a barb on its outer side, past the middle. */
function laneOutline(a, b, { width, offset }, directed) {
  const length = distance(a, b) || 1;
  const [dx, dy] = [(b.x - a.x) / length, (b.y - a.y) / length];
  const [inner, outer] = [offset - width / 2, offset + width / 2];
  const [base, size] = [0.62 * length, 1.6 + 0.5 * width];
  const barb = [
    [base + 2.4 * size, outer],
    [base, outer + size],
    [base, outer],
  ];
  const corners = [
    [0, inner],
    [length, inner],
    [length, outer],
  ];
  return [...corners, ...(directed && length > 9 * size ? barb : []), [0, outer]]
    .map(([along, right]) => [a.x + along * dx - right * dy, a.y + along * dy + right * dx])
    .map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`)
    .join(" ");
}

// Names of nodes on the map.

const LETTER_WIDTH = 6.4;
const LONGEST_LABEL = 22;
const MOST_LABELS = 150;
const CELL = 4;
const ANCHORS = ["end", "middle", "start"];
const ARROWS = "→↘↓↙←↖↑↗";

function shortened(name) {
  const letters = [...name];
  return letters.length > LONGEST_LABEL ? `${letters.slice(0, LONGEST_LABEL - 1).join("")}…` : name;
}

/** Where the line from `inside` to `outside` leaves the view. */
function exitPoint(inside, outside, { width, height }) {
  const reach = (from, to, size) =>
    to === from ? 1 : ((to > from ? size - 2 : 2) - from) / (to - from);
  const part = Math.min(reach(inside.x, outside.x, width), reach(inside.y, outside.y, height));
  return {
    x: inside.x + part * (outside.x - inside.x),
    y: inside.y + part * (outside.y - inside.y),
  };
}

/** Gives a function that tells how much of a box the links cover, in cells of a coarse grid. */
function inkOf(points, neighbours, inView) {
  const inked = new Set();
  const cell = (x, y) => Math.floor(x / CELL) * 4096 + Math.floor(y / CELL);
  points.forEach((from, node) => {
    for (const to of neighbours[node].map((other) => points[other])) {
      const steps = distance(from, to) / CELL;
      const [at, dx, dy] = [{ ...from }, (to.x - from.x) / steps, (to.y - from.y) / steps];
      for (let step = 0; step < steps && inView(at); step++, at.x += dx, at.y += dy) {
        inked.add(cell(at.x, at.y));
      }
    }
  });
  return ([left, top, right, bottom]) => {
    let count = 0;
    for (let x = left; x <= right; x += CELL) {
      for (let y = top - 2; y <= bottom + 2; y += CELL) count += inked.has(cell(x, y));
    }
    return count;
  };
}

/** Eight places around a point for a label, the straight ones first. */
function sidesOf({ x, y }, text) {
  const half = (text.length * LETTER_WIDTH) / 2;
  return [0, 4, 6, 2, 7, 1, 5, 3].map((eighth) => {
    const angle = (eighth * Math.PI) / 4;
    const [right, down] = [Math.round(Math.cos(angle)), Math.round(Math.sin(angle))];
    const centre = { x: x + right * (half + (down ? 6 : 10)), y: y + down * (right ? 13 : 16) };
    const at = { x: centre.x - right * half, y: centre.y + 4, "text-anchor": ANCHORS[right + 1] };
    return { at, box: [centre.x - half, centre.y - 6, centre.x + half, centre.y + 6] };
  });
}

/**
 * In `order`, as far as there is room, and if possible beside no other node.
 * A node out of view is named where a link to it leaves.
 */
function placeLabels(order, nodes, points, neighbours, size) {
  const inView = ({ x, y }) => x > 0 && x < size.width && y > 0 && y < size.height;
  const ink = inkOf(points, neighbours, inView);
  const boxes = points.filter(inView).map(({ x, y }) => [x - 3, y - 3, x + 3, y + 3]);
  const isFree = ([left, top, right, bottom]) =>
    inView({ x: left, y: top }) &&
    inView({ x: right, y: bottom }) &&
    !boxes.some((box) => left < box[2] && right > box[0] && top < box[3] && bottom > box[1]);

  function label(node) {
    const others = neighbours[node].map((other) => points[other]);
    let [anchor, text] = [points[node], shortened(nodes[node].name)];
    if (!inView(anchor)) {
      const from = others.find(inView);
      const eighth = Math.round((4 * Math.atan2(anchor.y - from.y, anchor.x - from.x)) / Math.PI);
      [anchor, text] = [exitPoint(from, anchor, size), `${ARROWS.at(eighth)} ${text}`];
    }
    const free = sidesOf(anchor, text).filter(({ box }) => isFree(box));
    free.sort((a, b) => ink(a.box) - ink(b.box));
    const beside =
      ([left, top, right, bottom]) =>
      (point) =>
        point !== anchor &&
        point.x > left - 14 &&
        point.x < right + 14 &&
        point.y > top - 6 &&
        point.y < bottom + 6;
    const side = free.find(({ box }) => !points.some(beside(box))) ?? free[0];
    if (side) boxes.push(side.box);
    return side ? [{ node, text, at: side.at }] : [];
  }

  const visible = order.filter((node) =>
    [node, ...neighbours[node]].some((n) => inView(points[n])),
  );
  return visible.slice(0, MOST_LABELS).flatMap(label);
}
