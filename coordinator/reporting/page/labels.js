// Names of nodes on the map.

const LETTER_WIDTH = 6.4;
const LONGEST_LABEL = 22;
const MOST_LABELS = 150;
const ARROWS = "→↘↓↙←↖↑↗";

function shortened(name) {
  const letters = [...name];
  return letters.length > LONGEST_LABEL ? `${letters.slice(0, LONGEST_LABEL - 1).join("")}…` : name;
}

/** Where the line from `inside` to `outside` leaves the view. */
function exitPoint(inside, outside, { width, height }) {
  const reach = (from, to, size) => (to === from ? 1 : ((to > from ? size - 2 : 2) - from) / (to - from));
  const part = Math.min(reach(inside.x, outside.x, width), reach(inside.y, outside.y, height));
  return { x: inside.x + part * (outside.x - inside.x), y: inside.y + part * (outside.y - inside.y) };
}

/** The eight places around a point for a label, those that fewest links cross first. */
function sidesOf({ x, y }, text, others) {
  const half = (text.length * LETTER_WIDTH) / 2;
  const bearings = others.map((other) => Math.atan2(other.y - y, other.x - x));
  const sides = [0, 4, 6, 2, 7, 1, 5, 3].map((eighth) => {
    const angle = (eighth * Math.PI) / 4;
    const [right, down] = [Math.round(Math.cos(angle)), Math.round(Math.sin(angle))];
    const centre = { x: x + right * (half + (down ? 4 : 8)), y: y + down * (right ? 12 : 15) };
    const box = [centre.x - half, centre.y - 6, centre.x + half, centre.y + 6];
    const crowding = bearings.reduce((sum, to) => sum + Math.max(0, Math.cos(to - angle)) ** 4, 0);
    return { ...centre, box, crowding };
  });
  return sides.sort((a, b) => a.crowding - b.crowding);
}

/** In `order`, as far as there is room. A node out of view is named where a link to it leaves. */
function placeLabels(order, nodes, points, neighbours, size) {
  const inView = ({ x, y }) => x > 0 && x < size.width && y > 0 && y < size.height;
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
    const side = sidesOf(anchor, text, others).find(({ box }) => isFree(box));
    if (side) boxes.push(side.box);
    return side ? [{ node, text, x: side.x, y: side.y + 4 }] : [];
  }

  const visible = order.filter((node) => [node, ...neighbours[node]].some((n) => inView(points[n])));
  return visible.slice(0, MOST_LABELS).flatMap(label);
}
