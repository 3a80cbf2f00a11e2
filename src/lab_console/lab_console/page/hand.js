// A hand from the side, palm down, from a fist (0) to open (1).

const BONES = [50, 34, 25];
const FIST_DEG = [66, 98, 62];
// From the little finger to the index: the knuckle, the size, and how far it fans out when open.
const FINGERS = [
  { x: 262, y: 88, size: 0.8, fanDeg: -27 },
  { x: 270, y: 91, size: 0.95, fanDeg: -16 },
  { x: 274, y: 96, size: 1.04, fanDeg: -5 },
  { x: 272, y: 103, size: 1, fanDeg: 7 },
];
const ARM = "M-20 76L150 88Q180 90 205 84L262 78Q288 84 286 112Q280 138 245 146Q205 154 176 144Q165 140 150 141L-20 156Z";

function joints({ x, y, size, fanDeg }, opening) {
  let angle = 0;
  const points = [[x, y]];
  BONES.forEach((length, joint) => {
    angle += (((1 - opening) * FIST_DEG[joint] + opening * (joint ? 3 : fanDeg)) * Math.PI) / 180;
    points.push([(x += size * length * Math.cos(angle)), (y += size * length * Math.sin(angle)), angle]);
  });
  return points;
}

const line = (points) => `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

export function createHand(svg, { orthosis }) {
  function add(d, fill, stroke, width = 2) {
    const path = document.createElementNS(svg.namespaceURI, "path");
    path.setAttribute("d", d);
    Object.assign(path.style, { fill, stroke, strokeWidth: width });
    return svg.appendChild(path);
  }
  const limb = (width, tone) => [add("", "none", "var(--edge)", width + 4), add("", "none", tone, width)];
  const bend = (paths, points) => paths.forEach((path) => path.setAttribute("d", line(points)));

  svg.setAttribute("viewBox", orthosis ? "0 20 410 190" : "120 10 290 210");
  const fingers = FINGERS.slice(0, -1).map(() => limb(21, "var(--shade)"));
  add(ARM, "var(--skin)", "var(--edge)");
  fingers.push(limb(24, "var(--skin)"));
  const thumb = limb(25, "var(--skin)");
  // Covers the outlines where the index finger and the thumb join the hand.
  add("M186 96L262 84Q280 88 280 104L270 122L232 146Q205 152 184 138Z", "var(--skin)", "none");
  let tendon = [];
  if (orthosis) {
    add("M22 76h34v80h-34z", "var(--ink)", "var(--ink)", 8);
    add("M31 88h16M31 107h16M31 126h16M31 145h16", "none", "#9fd0d4", 8);
    add("M92 81L150 85Q180 87 205 81L250 76", "none", "var(--muted)", 7);
    tendon = [add("", "none", "var(--teal)", 4)];
    add("M96 58h48v18h-48z", "var(--teal)", "var(--teal)", 10);
    add("M134 67h.1", "none", "#fff", 11);
  }

  return (opening) => {
    const bent = FINGERS.map((finger) => joints(finger, opening));
    bent.forEach((points, finger) => bend(fingers[finger], points));
    bend(thumb, [[208, 128], [238 + 4 * opening, 156 + 6 * opening], [274 + 4 * opening, 160 + 26 * opening]]);
    // The tendon runs along the back of the index finger.
    const back = bent.at(-1).flatMap(([x, y, angle], joint, points) => {
      const [dx, dy] = [14 * Math.sin(angle), -14 * Math.cos(angle)];
      return joint ? [points[joint - 1], [x, y]].map((point) => [point[0] + dx, point[1] + dy]) : [];
    });
    bend(tendon, [[140, 66], [250, 72], ...back]);
  };
}
