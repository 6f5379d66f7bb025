// The live page's figures, as SVG elements. Text only ever goes in as text.

const MARGIN = { left: 58, right: 12, top: 28, bottom: 42 };

function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const rounded = (value, digits = 3) => String(Number(value.toPrecision(digits)));

const extent = (values) => values.reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [Infinity, -Infinity]);

// Maps `from`..`to` onto 0..`length` pixels, with round ticks.
function scale(label, from, to, length, { log = false, whole = false, room = 70 } = {}) {
  const warp = log ? Math.log10 : (value) => value;
  if (from === to) [from, to] = log ? [from / 2, to * 2] : [from - 1, to + 1];
  const [low, high] = extent([from, to]);
  const at = (value) => (length * (warp(value) - warp(from))) / (warp(to) - warp(from));
  let ticks = [];
  if (log) {
    const multiples = high / low > 300 ? [1] : [1, 2, 5];
    for (let power = Math.floor(warp(low)); power <= warp(high); power++) {
      ticks.push(...multiples.map((multiple) => multiple * 10 ** power));
    }
  } else {
    const least = Math.max((high - low) / Math.max(2, length / room), whole ? 1 : 0);
    const step = [1, 2, 5, 10].map((m) => m * 10 ** Math.floor(Math.log10(least))).find((s) => s >= least);
    ticks = Array.from({ length: (high - low) / step + 2 }, (_, k) => (Math.ceil(low / step) + k) * step);
  }
  return { label, length, at, ticks: ticks.filter((tick) => tick >= low && tick <= high) };
}

// A titled frame with both axes. `content` is in its pixels, from the top left.
function figure(title, x, y, content, extraWidth = 0) {
  const [width, height] = [x.length + MARGIN.left + MARGIN.right + extraWidth, y.length + MARGIN.top + MARGIN.bottom];
  const text = (words, attributes) => shape("text", { "text-anchor": "middle", ...attributes }, words);
  const plot = shape(
    "g",
    { transform: `translate(${MARGIN.left} ${MARGIN.top})` },
    text(title, { y: -10, class: "title", "text-anchor": "start" }),
    ...x.ticks.map((tick) => text(rounded(tick, 10), { x: x.at(tick), y: y.length + 17 })),
    ...y.ticks.map((tick) => text(rounded(tick, 10), { x: -7, y: y.at(tick) + 4, "text-anchor": "end" })),
    ...x.ticks.map((tick) => shape("path", { d: `M${x.at(tick)} ${y.length}v4`, class: "frame" })),
    ...y.ticks.map((tick) => shape("path", { d: `M0 ${y.at(tick)}h-4`, class: "frame" })),
    text(x.label, { x: x.length / 2, y: y.length + 35 }),
    text(y.label, { transform: `translate(-46 ${y.length / 2}) rotate(-90)` }),
    ...content,
    shape("rect", { width: x.length, height: y.length, class: "frame" }),
  );
  return shape("svg", { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title }, plot);
}

const gridLines = (x, y) => y.ticks.map((tick) => shape("path", { d: `M0 ${y.at(tick)}h${x.length}`, class: "grid" }));

// Repeating the first point makes a curve of one point a dot.
const line = (points) => shape("polyline", { points: [points[0], ...points].join(" "), class: "curve" });

// One quantity by iteration, on a logarithmic scale if it spans enough.
export function convergence(title, iterations, values) {
  const [low, high] = extent(values);
  const log = low > 0 && high > 8 * low;
  const x = scale("iteration", 0, iterations.at(-1), 210, { whole: true, room: 45 });
  const y = scale("", high * (log ? 1.3 : 1.08), log ? low / 1.3 : 0, 120, { log, room: 28 });
  return figure(title, x, y, [...gridLines(x, y), line(iterations.map((at, k) => [x.at(at), y.at(values[k])]))]);
}

// A layered model: the mean against depth, in its 95% band.
export function profile({ rows, mean, interval, particles }) {
  const [low, high] = extent(interval.flat());
  const x = scale("velocity (m/s)", low - 0.04 * (high - low), high + 0.04 * (high - low), 480);
  const y = scale(`${rows.label} (m)`, rows.values[0], rows.values.at(-1), 380, { room: 45 });
  const points = (values) => values.map((value, k) => [x.at(value), y.at(rows.values[k])]);
  const band = shape("polygon", { points: [...points(interval[0]), ...points(interval[1]).reverse()].join(" "), class: "band" });
  const title = particles > 1 ? "Mean velocity and its 95% interval" : "Velocity";
  return figure(title, x, y, [...gridLines(x, y), band, line(points(mean.values))]);
}

// An image of `pixels`, each [r, g, b] or null for none, stretched over a box.
function bitmap(pixels, columns, box) {
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: pixels.length / columns });
  const image = new ImageData(canvas.width, canvas.height);
  pixels.forEach((colour, k) => colour && image.data.set([...colour, 255], 4 * k));
  canvas.getContext("2d").putImageData(image, 0, 0);
  return shape("image", { href: canvas.toDataURL(), preserveAspectRatio: "none", ...box });
}

// One field on a plane, with its colour bar. Only a section too flat to read is stretched, and then it says so.
export function section(title, { columns, rows }, { values, range, colours }) {
  const edges = ({ values: at }) => [1.5 * at[0] - 0.5 * at[1], 1.5 * at.at(-1) - 0.5 * at.at(-2)];
  const [[left, right], [first, last]] = [edges(columns), edges(rows)];
  const aspect = Math.abs((last - first) / (right - left));
  const [width, stretch] = [Math.min(740, 300 / aspect), Math.max(1, Math.round(0.2 / aspect))];
  const height = width * aspect * stretch;

  // On a map, y grows upwards.
  const isMap = rows.label === "y";
  const x = scale(`${columns.label} (m)`, left, right, width);
  const y = scale(`${rows.label} (m)`, ...(isMap ? [last, first] : [first, last]), height, { room: 36 });
  const bar = scale("", range[1], range[0], height, { room: 32 });
  const colour = (value) => (value === null ? null : colours[Math.round((1 - bar.at(value) / height) * (colours.length - 1))]);
  const flip = isMap ? { transform: `translate(0 ${height}) scale(1 -1)` } : {};
  const content = [
    bitmap(values.map(colour), columns.values.length, { width, height, ...flip }),
    bitmap([...colours].reverse(), 1, { x: width + 14, width: 12, height }),
    ...bar.ticks.map((tick) => shape("text", { x: width + 31, y: bar.at(tick) + 4 }, rounded(tick, 6))),
  ];
  return figure(stretch > 1 ? `${title}, vertical exaggeration ${stretch}` : title, x, y, content, 70);
}
