// The map's geometry, in pixels. Each link is a lane, and traffic keeps to the right.

// Lightness falls steadily with load, so the order survives any colour vision and a grey printer.
const LOAD_RAMP = ["#d5dce3", "#a3cbd6", "#62a8c8", "#3573b0", "#1c3a78"];
const LANE_GAP = 1;

function loadColour(share) {
  const position = Math.max(0, Math.min(share, 1)) * (LOAD_RAMP.length - 1);
  const step = Math.min(Math.floor(position), LOAD_RAMP.length - 2);
  const channel = (colour, at) => parseInt(colour.slice(at, at + 2), 16);
  const mixed = [1, 3, 5].map((at) => {
    const [from, to] = [channel(LOAD_RAMP[step], at), channel(LOAD_RAMP[step + 1], at)];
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
